import { Composer, isAlias, isMap, isScalar, isSeq, Lexer, LineCounter, Parser, visit } from 'yaml';
import type { CST, Document, Node, YAMLError, YAMLMap } from 'yaml';
import type { Findings, Path } from './findings.js';

/** Counted after aliases are expanded. A hundred offerings have about 5,000. */
const MAX_VALUES = 100_000;
const MAX_DEPTH = 32;

/**
 * A scalar with its original text. YAML reads `0123` as a number and `no` as false, so a key that
 * expects text needs the original.
 */
export class Leaf {
  constructor(
    readonly value: unknown,
    readonly text: string,
    /** Text that did not come from the file stands for itself: no variable in it is expanded. */
    readonly isLiteral = false,
  ) {}
}

export type Tree = Leaf | Tree[] | Map<string, Tree>;

const SYNTAX_CURES: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'A tab indents this line, which YAML forbids. Indent with spaces.',
  BLOCK_AS_IMPLICIT_KEY:
    'This line is not valid YAML. Check its indentation, and quote a value that holds ": ".',
};

/** Parses YAML 1.1, expands aliases and merge keys, and tells `findings` the line of every key. */
export function parseTree(text: string, findings: Findings): Tree {
  const lineCounter = new LineCounter();
  const composer = new Composer({ version: '1.1', uniqueKeys: false });
  const [document, second] = composer.compose(
    shallowTokens(text, lineCounter, findings),
    true,
    text.length,
  );
  if (!document) return new Leaf(null, '');
  const lineAt = (offset: number) => lineCounter.linePos(offset).line;
  const lineOf = (node: unknown) => lineAt((node as Node | null)?.range?.[0] ?? 0);

  const oddSpace = /^ *(?:- )?(?:[\w/-]+:)?(?![ \t\n])\s/m.exec(text);
  if (oddSpace) {
    const message =
      'This line has a no-break space where YAML needs a plain one. Type its spaces again.';
    findings.abort(message, text.slice(0, oddSpace.index).split('\n').length);
  }
  const [syntax] = document.errors;
  if (syntax) {
    const fence = text.split('\n').findIndex((line) => line.startsWith('```'));
    if (fence >= 0)
      findings.abort('This line is a Markdown fence. Remove the lines with ```.', fence + 1);
    // The parser's message may quote a line that holds a token, so the quotation is cut off.
    const cause = syntax.message.replace(/(:| ["']).*$/s, '');
    const message =
      SYNTAX_CURES[syntax.code] ??
      `This is not valid YAML (${cause}). Check the quotes and the indentation.`;
    findings.abort(message, lineAt(syntax.pos[0]));
  }
  if (second) {
    const message = 'A second YAML document begins here. Join the two into one.';
    findings.abort(message, lineAt(second.range[0]));
  }

  const targets = aliasTargets(document);
  let budget = MAX_VALUES;

  function resolve(node: unknown, depth: number): unknown {
    if (--budget < 0 || depth > MAX_DEPTH) {
      const limit = `${MAX_VALUES} values or ${MAX_DEPTH} levels`;
      findings.abort(
        `The file expands to more than ${limit}. Look for aliases that repeat one another.`,
        lineOf(node),
      );
    }
    if (!isAlias(node)) return node;
    return (
      targets.get(node) ??
      findings.abort(
        'This alias has no anchor before it. Define one, or quote a value that starts with "*".',
        lineOf(node),
      )
    );
  }

  function pairsOf(
    map: YAMLMap,
    path: Path,
    depth: number,
  ): Map<string, { key: unknown; value: unknown }> {
    const pairs = new Map<string, { key: unknown; value: unknown }>();
    const merged: unknown[] = [];
    for (const pair of map.items) {
      const key = resolve(pair.key, depth);
      const name = isScalar(key) ? (key.source ?? '').trim() : '';
      const earlier = pairs.get(name);
      if (name === '<<') {
        const value = resolve(pair.value, depth);
        merged.push(...(isSeq(value) ? value.items : [value]));
      } else if (earlier) {
        const message = `is set twice, here and on line ${lineOf(earlier.key)}. Keep one.`;
        if (isSameScalar(earlier.value, pair.value))
          findings.warn([...path, name], message, lineOf(pair.key));
        else findings.error([...path, name], message, lineOf(pair.key));
      } else pairs.set(name, pair);
    }
    for (const source of merged.map((item) => resolve(item, depth + 1))) {
      if (!isMap(source))
        findings.abort('"<<" merges mappings only. Point it at one.', lineOf(source));
      for (const [name, pair] of pairsOf(source, path, depth + 1))
        if (!pairs.has(name)) pairs.set(name, pair);
    }
    return pairs;
  }

  function build(item: unknown, path: Path, line: number): Tree {
    const node = resolve(item, path.length);
    findings.locate(path, line);
    if (isSeq(node))
      return node.items.map((child, index) => build(child, [...path, index], lineOf(child)));
    if (!isMap(node))
      return isScalar(node) ? new Leaf(node.value, node.source ?? '') : new Leaf(null, '');
    const pairs = [...pairsOf(node, path, path.length)];
    return new Map(
      pairs.map(([name, { key, value }]) => [name, build(value, [...path, name], lineOf(key))]),
    );
  }

  return build(document.contents, [], lineOf(document.contents));
}

function isSameScalar(one: unknown, other: unknown): boolean {
  return (
    isScalar(one) && isScalar(other) && one.source === other.source && one.value === other.value
  );
}

/**
 * The library builds a document by recursion, and the overflow from deep nesting can end the process
 * without an error to catch. So the depth is checked first, while the text is being split.
 */
function* shallowTokens(
  text: string,
  lineCounter: LineCounter,
  findings: Findings,
): Generator<CST.Token> {
  const parser = new Parser(lineCounter.addNewLine);
  lineCounter.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // Besides the open lists and mappings, the stack holds the document and the current value.
    if (parser.stack.length > MAX_DEPTH + 2) {
      findings.abort(
        `The file is nested more than ${MAX_DEPTH} levels deep. Check its brackets and indentation.`,
        lineCounter.linePos(parser.offset - lexeme.length).line,
      );
    }
  }
  yield* parser.end();
}

/**
 * Resolves all aliases in one walk. The library walks the whole document for each alias, which is
 * too slow for a large file.
 */
function aliasTargets(document: Document): Map<unknown, Node | undefined> {
  const anchors = new Map<string, Node>();
  const targets = new Map<unknown, Node | undefined>();
  visit(document, {
    Node(_key, node) {
      if (isAlias(node)) targets.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node);
    },
  });
  return targets;
}
