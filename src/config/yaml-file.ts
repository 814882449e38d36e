import { readTextFile, UnreadableFile } from '../engine/text-file.js';
import { ConfigError, Findings } from './findings.js';
import { Leaf, parseTree, type Tree } from './yaml-tree.js';

/**
 * Reads a YAML or JSON file with the config's encodings and limits. Every scalar is returned as
 * text, since an id that happens to be all digits would otherwise become a number. A problem is
 * thrown as an `UnreadableFile`, whose message holds neither the path nor a value.
 */
export function readYamlFile(file: string): unknown {
  const findings = new Findings(file);
  let tree: Tree | undefined;
  try {
    tree = parseTree(readTextFile(file), findings);
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
  }
  const [problem] = findings.inFileOrder();
  if (problem) throw new UnreadableFile(`${problem.key} ${problem.message}`.trim(), problem.line);
  return tree && plainValueOf(tree);
}

function plainValueOf(tree: Tree): unknown {
  if (tree instanceof Leaf) return tree.text.trim();
  if (Array.isArray(tree)) return tree.map(plainValueOf);
  return Object.fromEntries([...tree].map(([key, value]) => [key, plainValueOf(value)]));
}
