import { chmodSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { mappingQuestion, mappingSchema } from '../../plugins/waldur/setup-mapping.js';
import { checkDestination, chooseTokenFiles, writeFile } from '../../src/cli/init/files.js';
import { scratchFolder } from '../support/processes.js';

const component = (type, measured_unit) => ({ type, measured_unit });

describe('a mapping', () => {
  const onB = [component('cpu', 'CPU-h'), component('gpu', 'GPU-h'), component('disk', 'GB')];
  const read = (text, from, taken = ['disk']) => {
    const question = mappingQuestion(component('cpus', 'node-h'), onB, taken);
    const { data, error } = mappingSchema(question, from).safeParse(text);
    return data ?? error.issues[0].message;
  };

  test.each([
    ['disk', 'gb', 'disk'],
    ['disk', '', 'disk'],
    ['disk', 'TB', undefined],
    ['disks', 'GB', 'disk*1'],
    ['disks', '', undefined],
    ['cpus', 'node-h', undefined],
  ])('of %s in "%s" has the default %s', (type, unit, proposal) => {
    expect(mappingQuestion(component(type, unit), onB, []).proposal).toBe(proposal);
  });

  test.each([
    ['128', 'terminal', { cpu: 128 }, false],
    ['0.5', 'pipe', { cpu: 0.5 }, true],
    ['cpu * 128 + gpu*4', 'terminal', { cpu: 128, gpu: 4 }, false],
    ['gpu', 'flag', { gpu: 1 }, true],
    ['gpu*1', 'flag', { gpu: 1 }, false],
  ])('"%s" from a %s is %j', (text, from, factors, isGuess) => {
    expect(read(text, from)).toEqual({ factors, isGuess });
  });

  test('in a flag may be a bare factor only if one component is left', () => {
    expect(read('4', 'flag', ['cpu', 'disk'])).toEqual({ factors: { gpu: 4 }, isGuess: false });
    expect(read('4', 'flag')).toContain('Write cpu*4 or gpu*4.');
    expect(read('4', 'terminal', ['cpu', 'gpu', 'disk'])).toContain('does not say which');
  });

  test.each([
    ['', 'no default factor'],
    ['0', 'above 0'],
    ['cpu*0.0', 'above 0'],
    ['1,5', 'not a mapping'],
    ['-2', 'not a mapping'],
    ['cpu*2+', 'not a mapping'],
    ['cpu*1+cpu*2', 'twice'],
    ['gpu', 'gives no factor'],
  ])('"%s" is refused', (text, problem) => {
    expect(read(text, 'terminal')).toContain(problem);
  });
});

describe('the files', () => {
  function folderWith(files) {
    const folder = scratchFolder();
    for (const [name, text] of Object.entries(files)) writeFileSync(path.join(folder, name), text);
    return (name) => path.join(folder, name);
  }

  test.each([
    [{}, false, 'a-token'],
    [{ 'a-token': 'one\n' }, false, 'a-token'],
    [{ 'b-token': 'another' }, false, 'new.source.token'],
    [{ 'b-token': 'another' }, true, 'new.source.token'],
    [{ 'b-token': 'another', 'new.yaml': 'file: b-token' }, true, 'a-token'],
    [{ 'a-token': 'one', 'old.yml': 'file: a-token' }, true, 'new.source.token'],
    [{ 'new.source.token': 'earlier' }, true, 'new.source.token'],
  ])("beside %j, with force %s, A's token goes to %s", (files, force, name) => {
    const at = folderWith(files);
    const tokens = { source: 'one', target: 'two' };
    expect(chooseTokenFiles(at('new.yaml'), tokens, force).source).toBe(at(name));
  });

  test('leave a private token file alone if it holds the same token', () => {
    const file = folderWith({ token: 'same\n' })('token');
    chmodSync(file, '440');
    writeFile(file, 'same\n', 0o600);
    expect((statSync(file).mode & 0o777).toString(8)).toBe('440');
  });

  test('need a place before the first question', () => {
    const at = folderWith({ notes: '' });
    expect(() => checkDestination(at('notes/config.yaml'), true)).toThrow('Cannot write');
    expect(() => checkDestination(at('.'), true)).toThrow('is a folder');
    expect(() => checkDestination(at('site/'), true)).toThrow('is a folder');
    expect(() => checkDestination(at('new/site/config.yaml'), false)).not.toThrow();
  });

  test.each([
    ['640', '640'],
    ['644', '600'],
    ['400', '600'],
  ])('replace a token of mode %s by one of mode %s', (before, after) => {
    const file = folderWith({ token: 'an older token' })('token');
    chmodSync(file, before);
    writeFile(file, 'new', 0o600);
    const mode = (statSync(file).mode & 0o777).toString(8);
    expect([readFileSync(file, 'utf8'), mode]).toEqual(['new', after]);
  });
});
