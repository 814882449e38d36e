import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PackedRows } from '../../src/waldur/packed-rows.js';
import { UnreadableRow } from '../../src/waldur/parsing.js';

const [ONE, OTHER] = ['1', '2'].map((digit) => digit.repeat(32));
const shape = { uuid: 0, resource_uuid: 0, username: 0, note: 0 };
const newStore = () => new PackedRows(shape, ({ username }) => username !== 'unwanted');
const rowOf = (uuid, resource_uuid, username = 'ada') => ({ uuid, resource_uuid, username });

test('any text comes back as it was, and a row that comes again replaces its earlier copy', () => {
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('', '","', '],[', 'null'));
  const row = fc
    .record({ id: fc.nat(20), username: text, note: fc.option(text, { nil: undefined }) })
    .map(({ id, ...values }) => ({
      uuid: `r${id}`,
      resource_uuid: [ONE, OTHER][id % 2],
      ...values,
    }));
  const property = fc.property(fc.array(fc.array(row)), (pages) => {
    const store = newStore();
    for (const page of pages) store.add(page);
    const latest = [...new Map(pages.flat().map((each) => [each.uuid, each])).values()];
    expect(store.countDistinct()).toBe(latest.length);
    for (const owner of [ONE, OTHER])
      expect(store.of(owner)).toEqual(latest.filter((each) => each.resource_uuid === owner));
  });
  fc.assert(property, { seed: 1 });
});

test('a row that is not wanted is counted, and not given', () => {
  const store = newStore();
  store.add([rowOf('a', ONE, 'unwanted'), rowOf('b', ONE)]);
  expect([store.countDistinct(), store.of(ONE)]).toEqual([2, [rowOf('b', ONE)]]);
});

test('an unreadable row counts once, and holds up its own resource alone', () => {
  const store = newStore();
  const error = new Error('No usage.');
  store.add([new UnreadableRow('a', error, { resource_uuid: ONE }), rowOf('b', OTHER)]);
  store.add([rowOf('a', ONE)]);
  expect([store.countDistinct(), store.of(OTHER)]).toEqual([2, [rowOf('b', OTHER)]]);
  expect(() => store.of(ONE)).toThrow(error);
  expect(() => store.add([new UnreadableRow('c', error, {})])).toThrow(error);
});
