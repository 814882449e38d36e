import {
  existsSync,
  mkdtempSync,
  readlinkSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import path from 'node:path';

/** Fills or updates `folder` as the kubelet does: each file is a link through `..data`, which it swaps. */
export function projectFiles(folder, files) {
  const inside = (name) => path.join(folder, name);
  const previous = existsSync(inside('..data')) && readlinkSync(inside('..data'));
  const version = mkdtempSync(inside('..version-'));
  for (const [name, text] of Object.entries(files)) writeFileSync(path.join(version, name), text);
  symlinkSync(path.basename(version), inside('..next'));
  renameSync(inside('..next'), inside('..data'));

  if (previous) rmSync(inside(previous), { recursive: true });
  else for (const name of Object.keys(files)) symlinkSync(`..data/${name}`, inside(name));
}
