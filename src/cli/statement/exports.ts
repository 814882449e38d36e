/** A statement for a spreadsheet or a program. */
import { stringify } from 'csv-stringify/sync';
import { Exact } from '../../backend/amounts.js';
import type { Line } from '../../inspect/statement/lines.js';
import type { Statement } from '../../inspect/statement/statement.js';
import { printable } from '../../runtime/terminal.js';
import type { Charge } from '../../waldur/charges.js';
import {
  conclusionOf,
  grandTotalOf,
  opennessOf,
  remarksOf,
  totalOf,
  totalsByComponent,
  type Figures,
} from './summary.js';

const plain = (amount: string) => new Exact(amount).toDecimalPlaces(10).toFixed();

function quantitiesOf({ used, carriedIn, carriedOut, waived, due, invoiced }: Figures) {
  const difference = due && invoiced?.minus(due);
  const all = {
    used,
    carried_in: carriedIn,
    carried_out: carriedOut,
    waived,
    due,
    invoiced,
    difference,
  };
  return Object.fromEntries(
    Object.entries(all).map(([name, amount]) => [name, amount ? plain(amount.toFixed()) : null]),
  );
}

function pricesOf({ price, backendPrice, margin }: Figures) {
  return {
    price: price?.toFixed(2) ?? null,
    backend_price: backendPrice?.toFixed(2) ?? null,
    margin: margin?.toFixed(2) ?? null,
  };
}

function itemOf({ type, kind, quantity, unitPrice, price }: Charge) {
  const amounts = { quantity: plain(quantity), unit_price: plain(unitPrice) };
  return { component: type, kind, ...amounts, price: new Exact(price).toFixed(2) };
}

function fieldsOf(line: Line) {
  const { resource, component, kind, unit, verdict } = line;
  return {
    organisation: resource.project.customerName ?? '',
    project: resource.project.name,
    resource: resource.name,
    state: resource.state,
    component,
    kind,
    unit,
    backend_usage: line.backendUsage.map(({ type, amount, unit = type }) => ({
      component: type,
      amount: plain(amount),
      unit,
    })),
    ...quantitiesOf(line),
    ...pricesOf(line),
    verdict,
    items: line.charges.map(itemOf),
    backend_items: line.backendCharges.map(itemOf),
    organisation_uuid: resource.project.customerUuid,
    project_uuid: resource.project.uuid,
    resource_uuid: resource.uuid,
    backend_id: resource.backendId,
  };
}

/** Amounts are decimals in strings, as they are in Waldur's API. */
export function statementAsJson(statement: Statement): string {
  const { month, isOpen, isProved } = statement;
  const offerings = statement.offerings.map((each) => ({
    offering: each.offering,
    backend_invoice_is_open: each.isOpenOnBackend,
    problems: each.problems,
    notes: each.notes,
    lines: each.lines.map(fieldsOf),
    totals: totalsByComponent(each.lines).map(({ component, kind, unit, ...figures }) => ({
      component,
      kind,
      unit,
      ...quantitiesOf(figures),
      ...pricesOf(figures),
    })),
    total: pricesOf(each.isUnread ? {} : totalOf(each.lines)),
  }));
  const total = pricesOf(grandTotalOf(statement));
  return JSON.stringify({ ok: isProved, month, is_open: isOpen, offerings, total }, null, 2);
}

const AMOUNTS = Object.keys({ ...quantitiesOf({}), ...pricesOf({}) });
const COLUMNS = [
  ...['month', 'is_open', 'offering', 'organisation', 'project', 'resource', 'state'],
  ...[
    'component',
    'kind',
    'unit',
    'backend_usage',
    ...AMOUNTS,
    'verdict',
    'items',
    'backend_items',
  ],
  ...['organisation_uuid', 'project_uuid', 'resource_uuid', 'backend_id'],
];

const listed = (items: ReturnType<typeof itemOf>[]) =>
  items.map((item) => `${item.quantity} ${item.component} at ${item.unit_price}`).join('; ');

/** `remarks` are for the person who runs the command, and have no place in the file. */
export function statementAsCsv(statement: Statement): { table: string; remarks: string } {
  const { month, offerings } = statement;
  const period = { month, is_open: String(opennessOf(statement).length > 0) };
  const rows = offerings.flatMap(({ offering, lines }) =>
    lines.map(fieldsOf).map((line) => ({
      ...period,
      offering,
      ...line,
      backend_usage: line.backend_usage.map(({ amount, unit }) => `${amount} ${unit}`).join('; '),
      items: listed(line.items),
      backend_items: listed(line.backend_items),
    })),
  );
  const total = { ...period, kind: 'total', ...pricesOf(grandTotalOf(statement)) };
  const table = stringify([...rows, total], {
    header: true,
    columns: COLUMNS,
    // Customers choose the names, and a spreadsheet would run one that looks like a formula.
    escape_formulas: true,
    cast: {
      string: (value, { column }) =>
        AMOUNTS.includes(String(column)) ? { value, escape_formulas: false } : printable(value),
    },
  });
  const remarks = [
    ...offerings.flatMap((each) => remarksOf(each).map((text) => `${each.offering}: ${text}`)),
    ...opennessOf(statement),
    conclusionOf(statement),
  ];
  return { table, remarks: remarks.map(printable).join('\n') };
}
