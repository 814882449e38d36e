import { readFileSync } from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, inject, onTestFinished } from 'vitest';
import { root, spawnProgram } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';

/** A built checkout of the package. */
class Release {
  constructor(folder) {
    this.root = folder;
    this.manifest = JSON.parse(this.read('package.json'));
  }

  path = (...names) => path.join(this.root, ...names);
  url = (name) => pathToFileURL(this.path(name)).href;
  read = (name) => readFileSync(this.path(name), 'utf8');

  launch(executable, args, options) {
    const file = this.path(this.manifest.bin[executable]);
    const program = spawnProgram(process.execPath, [file, ...args], options);
    onTestFinished(() => program.stop('SIGKILL'));
    return program;
  }

  /** Returns what the executable printed. It must exit 0. */
  run(executable, args, options) {
    return outputOf(this.launch(executable, args, options));
  }

  /** Calls `read` on a built module, in a process of its own, where Vitest's aliases do not apply. */
  async inspect(module, read) {
    const code = `const module = await import(${JSON.stringify(this.url(module))});
      console.log(JSON.stringify(await (${read})(module)));`;
    const args = ['--input-type=module', '--eval', code];
    return JSON.parse(await outputOf(spawnProgram(process.execPath, args)));
  }
}

/** It stored format 1, and `released` stored format 2. */
export const old = new Release(inject('oldRoot'));
export const released = new Release(inject('releasedRoot'));
export const today = new Release(root);

export async function outputOf({ exited }) {
  const { code, stdout, stderr } = await exited;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

/** What `list` finds in the release and `isPromised`, which must be something, it finds today too. */
export async function expectKept(list, isPromised = () => true) {
  const [before, now] = await Promise.all([list(released), list(today)]);
  const promised = before.filter(isPromised);
  expect(promised).not.toEqual([]);
  expect(promised.filter((item) => !now.includes(item))).toEqual([]);
}

/** Today's sandbox, with a second config for the old release. */
export async function serveForBoth(options) {
  const site = await serveSandbox(options);
  // The old release needs profile fields that Waldur shows only to staff.
  const oldConfig = structuredClone(site.config);
  const [offering] = oldConfig.offerings;
  offering.waldur_api_token = site.source.info.staff_token;
  offering.backend_settings.target_api_token = site.target.info.staff_token;
  return { ...site, oldConfig };
}
