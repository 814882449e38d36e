import { Composer, isAlias, isMap, isScalar, isSeq, Lexer, LineCounter, Parser } from 'yaml';
import type { CST, Document, Node, Pair, YAMLError } from 'yaml';
import { readTextFile, UnreadableFile } from '../runtime/text-file.js';
import { isRecord } from '../waldur/values.js';
import { ConfigError, Problems } from './problems.js';

/** Counted after aliases are expanded. A hundred offerings have about 5,000. */
const MAX_VALUES = 100_000;
export const MAX_DEPTH = 32;
const TOO_MUCH = `The file expands to more than ${MAX_VALUES} values or ${MAX_DEPTH} levels. Look for aliases that repeat one another.`;

/**
 * A scalar with its original text. YAML reads `0123` as a number and `no` as false, so a key that
 * expects text needs the original.
 */
export class Leaf {
  /** Where it is written, which an alias may have taken it away from. */
  line?: number;

  constructor(
    readonly value: unknown,
    readonly text: string,
    /** Text that did not come from the file stands for itself: no variable in it is expanded. */
    readonly isLiteral = false,
  ) {}
}

export type Tree = Leaf | Tree[] | Map<string, Tree>;

export function treeOf(value: unknown, isLiteral = false): Tree {
  if (Array.isArray(value)) return value.map((item) => treeOf(item, isLiteral));
  if (!isRecord(value)) return new Leaf(value, String(value), isLiteral);
  return new Map(Object.entries(value).map(([key, child]) => [key, treeOf(child, isLiteral)]));
}

/** Parses YAML 1.1, and tells `problems` the line of every key. */
export function parseTree(text: string, problems: Problems): Tree {
  const lines = new LineCounter();
  const document = parseDocument(text, lines, problems);
  keepSpelling(document, lines, problems);
  let expanded: unknown;
  try {
    expanded = document.toJS({ mapAsMap: true, maxAliasCount: MAX_VALUES });
  } catch {
    // Every alias is known to have an anchor, so they are too many or merge themselves.
    problems.abort(TOO_MUCH);
  }

  let budget = MAX_VALUES;
  function bounded(value: unknown, here: Problems): Tree {
    if (--budget < 0 || here.path.length > MAX_DEPTH) here.abort(TOO_MUCH);
    if (Array.isArray(value)) return value.map((item, index) => bounded(item, here.at(index)));
    if (value instanceof Map) {
      const pairs = [...(value as Map<unknown, unknown>)].map(([key, child]) => {
        const name = key instanceof Leaf ? key.text : String(key);
        return [name, bounded(child, here.at(name))] as const;
      });
      return new Map(pairs);
    }
    if (!(value instanceof Leaf)) return treeOf(value);
    if (value.line) here.locate(value.line);
    return value;
  }
  return bounded(expanded, problems);
}

/**
 * Reads a YAML or JSON file with the config's encodings and limits. Every scalar is returned as
 * text, since an id that happens to be all digits would otherwise become a number. A problem is
 * thrown as an `UnreadableFile`, whose message holds neither the path nor a value.
 */
export function readYamlFile(file: string): unknown {
  const problems = new Problems(file);
  let tree: Tree | undefined;
  try {
    tree = parseTree(readTextFile(file), problems);
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
  }
  const [problem] = problems.inFileOrder();
  if (problem) throw new UnreadableFile(`${problem.key} ${problem.message}`.trim(), problem.line);
  return tree && plainValueOf(tree);
}

function plainValueOf(tree: Tree): unknown {
  if (tree instanceof Leaf) return tree.text.trim();
  if (Array.isArray(tree)) return tree.map(plainValueOf);
  return Object.fromEntries([...tree].map(([key, value]) => [key, plainValueOf(value)]));
}

const SYNTAX_CURES: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'A tab indents this line, which YAML forbids. Indent with spaces.',
  BLOCK_AS_IMPLICIT_KEY:
    'This line is not valid YAML. Check its indentation, and quote a value that holds ": ".',
};

function parseDocument(text: string, lines: LineCounter, problems: Problems): Document {
  const composer = new Composer({ version: '1.1', uniqueKeys: false });
  const tokens = shallowTokens(text, lines, problems);
  const [document, second] = composer.compose(tokens, true, text.length);
  if (!document) problems.abort('The file holds no settings.');
  const lineAt = (offset: number) => lines.linePos(offset).line;

  const oddSpace = /^ *(?:- )?(?:[\w/-]+:)?(?![ \t\n])\s/m.exec(text);
  if (oddSpace) {
    const message =
      'This line has a no-break space where YAML needs a plain one. Type its spaces again.';
    problems.abort(message, text.slice(0, oddSpace.index).split('\n').length);
  }
  const [syntax] = document.errors;
  if (syntax) {
    const fence = text.split('\n').findIndex((line) => line.startsWith('```'));
    if (fence >= 0)
      problems.abort('This line is a Markdown fence. Remove the lines with ```.', fence + 1);
    // The parser's message may quote a line that holds a token, so the quotation is cut off.
    const cause = syntax.message.replace(/(:| ["']).*$/s, '');
    const message =
      SYNTAX_CURES[syntax.code] ??
      `This is not valid YAML (${cause}). Check the quotes and the indentation.`;
    problems.abort(message, lineAt(syntax.pos[0]));
  }
  if (second) {
    const message = 'A second YAML document begins here. Join the two into one.';
    problems.abort(message, lineAt(second.range[0]));
  }
  return document;
}

/**
 * Makes each key its text and each value a `Leaf`, which the library then carries through aliases
 * and merge keys. It also refuses what the library would report without a line.
 */
function keepSpelling({ contents }: Document, lines: LineCounter, problems: Problems): void {
  const lineOf = (node: unknown) => lines.linePos((node as Node | null)?.range?.[0] ?? 0).line;
  const anchors = new Map<string, unknown>();
  const resolve = (node: unknown) => (isAlias(node) ? anchors.get(node.source) : node);

  function walk(node: unknown, here: Problems, line: number): void {
    here.locate(line);
    const anchor = (node as Node | null)?.anchor;
    if (anchor) anchors.set(anchor, node);
    if (resolve(node) === undefined)
      problems.abort(
        'This alias has no anchor before it. Define one, or quote a value that starts with "*".',
        line,
      );
    if (isScalar(node))
      node.value = Object.assign(new Leaf(node.value, node.source ?? ''), { line });
    if (isSeq(node)) node.items.forEach((item, at) => walk(item, here.at(at), lineOf(item)));
    if (isMap(node)) walkPairs(node.items, here);
  }

  function walkPairs(pairs: Pair[], here: Problems): void {
    const earlier = new Map<string, Pair>();
    for (const pair of pairs) {
      const { key, value } = pair;
      const name = isScalar(key) ? (key.source ?? '').trim() : '';
      const [at, line, twin] = [here.at(name), lineOf(key), earlier.get(name)];
      walk(value, at, line);
      if (isScalar(key) && typeof key.value === 'symbol') {
        const merged = resolve(value);
        if (!(isSeq(merged) ? merged.items : [merged]).map(resolve).every(isMap))
          problems.abort('"<<" merges mappings only. Point it at one.', line);
        continue;
      }
      if (isScalar(key)) key.value = name;
      if (twin) {
        const report = isSameScalar(twin.value, value) ? 'warn' : 'error';
        at[report](`is set twice, here and on line ${lineOf(twin.key)}. Keep one.`, line);
      }
      earlier.set(name, pair);
    }
  }

  walk(contents, problems, lineOf(contents));
}

function isSameScalar(one: unknown, other: unknown): boolean {
  return isScalar(one) && isScalar(other) && one.source === other.source && one.type === other.type;
}

/**
 * The library builds a document by recursion, and the overflow from deep nesting can end the process
 * without an error to catch. So the depth is checked first, while the text is being split.
 */
function* shallowTokens(
  text: string,
  lines: LineCounter,
  problems: Problems,
): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // Besides the open lists and mappings, the stack holds the document and the current value.
    if (parser.stack.length > MAX_DEPTH + 2) {
      problems.abort(
        `The file is nested more than ${MAX_DEPTH} levels deep. Check its brackets and indentation.`,
        lines.linePos(parser.offset - lexeme.length).line,
      );
    }
  }
  yield* parser.end();
}
