// Finds, in the source, the title of everything that can be shown as a warning, a note or a problem.
import { readdirSync, readFileSync } from 'node:fs';
import ts from 'typescript';

/** By the end of the callee's name: which argument is the title. */
const TITLE_ARGUMENT = [
  [/check\.(problem|note)\)?$|^checking$|^failedCheck$/, 0],
  [/notices\.warnOnce$/, 0],
  [/#warn(Once)?$/, 1],
  [/log(\.(warn|error|fatal)|\[(level|.*'warn'.*)\])$/, -1],
];

/** In a template, `…` stands for each value. A title that is passed in comes back as `?`. */
function textsOf(node) {
  if (ts.isStringLiteralLike(node)) return [node.text];
  if (ts.isConditionalExpression(node))
    return [node.whenTrue, node.whenFalse].flatMap((each) => textsOf(each));
  if (ts.isTemplateExpression(node))
    return [node.head.text + node.templateSpans.map(({ literal }) => `…${literal.text}`).join('')];
  const value = ts.isIdentifier(node) && constantFor(node);
  return value ? textsOf(value) : ['?'];
}

function constantFor(name) {
  for (let block = name.parent; block; block = block.parent) {
    const found = (block.statements ?? [])
      .flatMap((statement) => statement.declarationList?.declarations ?? [])
      .find((declaration) => declaration.name.getText() === name.text);
    if (found) return found.initializer;
  }
}

export function findingTitles() {
  const found = [];
  const files = ['src', 'plugins'].flatMap((folder) =>
    readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`),
  );
  for (const file of files.filter((name) => name.endsWith('.ts'))) {
    const visit = (node) => {
      if (ts.isCallExpression(node)) {
        const callee = node.expression.getText().replace(/\s/g, '');
        const [, index] = TITLE_ARGUMENT.find(([pattern]) => pattern.test(callee)) ?? [];
        if (index !== undefined)
          found.push(...textsOf(node.arguments.at(index)).map((title) => ({ file, title })));
      }
      ts.forEachChild(node, visit);
    };
    visit(ts.createSourceFile(file, readFileSync(file, 'utf8'), ts.ScriptTarget.Latest, true));
  }
  return found;
}
