/** Reads both sides of one offering for a month's statement. It writes nothing. */
import { booksOf } from '../../backend/books.js';
import { canonicalId } from '../../backend/ids.js';
import type { Resource } from '../../backend/model.js';
import type { BackendInvoices, Bill, Month, ResourceUsage } from '../../backend/usage.js';
import type { LocationGuard } from '../../links/location.js';
import { addMonths, hasSurelyEnded, mayHaveEnded } from '../../offering/months.js';
import { toResource } from '../../offering/resources.js';
import { label } from '../../report/wording.js';
import { ExplainedError, messageOf } from '../../runtime/errors.js';
import { CONVERTING_OFFERINGS } from '../../usage/components.js';
import { readInvoices } from '../../usage/invoices.js';
import { billedOfferingRow, chargeKindOf, chargeOf } from '../../waldur/charges.js';
import { listAllResources, usageBackendOf, type FullRow, type Inspected } from '../overview.js';
import { linesOf, priceOf, type Facts, type Line } from './lines.js';
import { successorsAmong, usageBefore } from './successors.js';

export interface OfferingStatement {
  offering: string;
  lines: Line[];
  /** What could not be read. With any of these, the statement proves less than it should. */
  problems: string[];
  notes: string[];
  /** Set while the backend's invoice can still change. */
  isOpenOnBackend: boolean;
  /** Set if not even its resources could be read. Having no lines then does not make its total 0. */
  isUnread?: boolean;
}

export interface Statement {
  month: Month;
  /** Set if the month has not ended. */
  isOpen: boolean;
  /** Whether all was read, and no quantity differs without a reason in the books. */
  isProved: boolean;
  offerings: OfferingStatement[];
}

const UNREADABLE_ON_A =
  "This token cannot read A's invoices, so nothing is compared with them. Use the token of an owner or manager of the provider organisation.";
const UNSEEN_ON_BACKEND =
  "The backend shows this token no invoice for the month, so its prices and the margin are not known, and limits are not compared. Its invoices are shown to the organisation's owners.";
const NO_USAGE: ResourceUsage = { totals: {}, users: new Map() };

const cameLater = ({ created }: FullRow, month: Month) =>
  created !== undefined && hasSurelyEnded(month, created);
/** A resource was last modified no earlier than it was terminated. */
const endedEarlier = ({ state, modified }: FullRow, month: Month) =>
  state === 'Terminated' && modified !== undefined && !mayHaveEnded(addMonths(month, -1), modified);

export async function readStatement(
  served: Inspected,
  location: LocationGuard,
  month: Month,
): Promise<OfferingStatement> {
  const offering = served.context.name;
  try {
    // Against another backend every resource would seem to be missing, which would hide the one cause.
    const elsewhere = await location.obstacle().catch(() => undefined);
    if (elsewhere) throw new ExplainedError(`${elsewhere.reason} ${elsewhere.cure ?? ''}`);
    return { offering, ...(await readLines(served, month)) };
  } catch (error) {
    const problems = [`The offering could not be read. ${messageOf(error)}`];
    return { offering, lines: [], problems, notes: [], isOpenOnBackend: false, isUnread: true };
  }
}

async function readLines(served: Inspected, month: Month) {
  const { context, backends } = served;
  const configured = Object.keys(served.offering.settings.backend_components);
  const invoices = backends.find((backend) => backend.invoices)?.invoices;
  const problems = new Set<string>();
  const orProblem = <Result>(what: string, reading: Promise<Result> | undefined) =>
    reading?.catch((error: unknown) => {
      problems.add(`${what} could not be read. ${messageOf(error)}`);
      return 'failed' as const;
    });

  const path = { uuid: context.offeringUuid };
  const [offering, rows] = await Promise.all([
    context.source.get('/api/marketplace-provider-offerings/{uuid}/', { path }, billedOfferingRow),
    // A can bill a resource that has no link, or has ended.
    listAllResources(context, (_, error) =>
      problems.add(`A resource is left out. ${messageOf(error)}`),
    ),
  ]);
  const ofMonth = rows.filter((row) => !cameLater(row, month) && !endedEarlier(row, month));
  const linked = (some: FullRow[]) => some.filter((row) => row.backend_id !== '').map(toResource);
  const [onA, onBackend] = await Promise.all([
    orProblem("A's invoices", readInvoices(context, month, rows.map(toResource))),
    orProblem("The backend's invoices", invoices?.read({ month, resources: linked(ofMonth) })),
  ]);
  if (!onA) problems.add(UNREADABLE_ON_A);
  const itemsOf = onA === 'failed' ? undefined : onA;
  const bills = new Bills(onBackend === 'failed' ? undefined : onBackend);

  const successors = successorsAmong(rows);
  /** The counterpart whose charges are the resource's in this month. */
  const chargedAs = ({ uuid, backend_id }: FullRow) => {
    const next = successors.get(uuid);
    return next && !cameLater(next, month) ? '' : backend_id;
  };

  // Outside its lifetime a resource may still have been charged for, or be owed a carry.
  const isOfMonth = new Set(ofMonth);
  const others = rows.filter(
    (row) =>
      !isOfMonth.has(row) &&
      (Boolean(itemsOf?.(row.uuid).length) ||
        (!cameLater(row, month) && (bills.has(chargedAs(row)) || isOwed(row, month)))),
  );
  const stated = [...ofMonth, ...others];
  const types = offering.components
    .map(({ type }) => type)
    .filter((type) => chargeKindOf(offering, type) !== 'fee');
  const query = { month, resources: linked(stated), components: types, isForStatement: true };
  const reading = await orProblem("The backend's usage", usageBackendOf(served)?.read(query));

  function usageOf(resource: Resource): Facts['usage'] {
    if (!reading) return 'unreported';
    if (resource.backendId === '') return NO_USAGE;
    const next = successors.get(resource.uuid);
    const totals = next && usageBefore(next, month);
    // Where nothing says how the two shared the month, the successor has all of it.
    if (next && (!cameLater(next, month) || Object.keys(totals ?? {}).length > 0))
      return { ...NO_USAGE, totals: totals ?? {} };
    if (reading === 'failed') return 'failed';
    const usage = reading(resource);
    if (!usage)
      problems.add(
        `The backend does not have ${label(resource)}, or keeps it for another resource.`,
      );
    return usage ?? 'unknown';
  }

  function factsOf(row: FullRow): Facts {
    const resource = toResource(row);
    const { mappings } = context;
    let known: Pick<Facts, 'books' | 'mapping' | 'usage'>;
    try {
      const mapping = mappings.forUsage(resource, month) ?? mappings.today;
      known = { books: booksOf(resource), mapping, usage: usageOf(resource) };
    } catch (error) {
      problems.add(`The usage of ${label(resource)} is not known. ${messageOf(error)}`);
      known = { books: undefined, mapping: mappings.today, usage: 'unknown' };
    }
    return {
      ...known,
      month,
      hasEnded: month < mappings.presentMonth(),
      isConvertedOnA: CONVERTING_OFFERINGS.includes(offering.type ?? ''),
      resource,
      components: offering.components.map(({ type, measured_unit }) => ({
        type,
        unit: measured_unit,
        kind: chargeKindOf(offering, type, row.plan_uuid ?? '') ?? 'fee',
        isConfigured: configured.includes(type),
      })),
      charges: itemsOf?.(row.uuid).map((item) => chargeOf(offering, item)),
      bill: bills.claim(chargedAs(row), Object.keys(known.books?.former ?? {})),
    };
  }

  const lines = stated.toSorted(byName).flatMap((row) => linesOf(factsOf(row)));
  const { isOpen: isOpenOnBackend, notes } = bills;
  return { lines, problems: [...problems], notes, isOpenOnBackend };
}

/** Hands each of the backend's items to one resource only, so that the totals are the invoice's. */
class Bills {
  readonly #invoices: BackendInvoices | undefined;
  readonly #unclaimed: Set<string>;
  #hasUnseen = false;

  constructor(invoices: BackendInvoices | undefined) {
    this.#invoices = invoices;
    this.#unclaimed = new Set(invoices?.billedIds.map(canonicalId));
  }

  get isOpen(): boolean {
    return this.#invoices?.isOpen ?? false;
  }

  has(backendId: string): boolean {
    return this.#unclaimed.has(canonicalId(backendId));
  }

  /** Includes the items of the counterparts that the resource had before. */
  claim(backendId: string, formerIds: string[]): Bill | undefined {
    const bill = this.#invoices?.billOf(backendId);
    this.#hasUnseen ||= this.#invoices !== undefined && !bill;
    const ids = [backendId, ...formerIds].filter((id) => this.#unclaimed.delete(canonicalId(id)));
    return bill && { kindOf: (type) => bill.kindOf(type), charges: this.#chargesOf(ids) };
  }

  #chargesOf(ids: string[]) {
    return ids.flatMap((id) => this.#invoices?.billOf(id)?.charges ?? []);
  }

  get notes(): string[] {
    const { size } = this.#unclaimed;
    const price = priceOf(this.#chargesOf([...this.#unclaimed])).toFixed(2);
    const unclaimed = `The backend also invoices ${price} for ${size} of its resources that this offering had no link to in that month. That is not in the totals.`;
    return [...(this.#hasUnseen ? [UNSEEN_ON_BACKEND] : []), ...(size > 0 ? [unclaimed] : [])];
  }
}

/** Damaged books count, so that the resource is looked at and the damage is reported. */
function isOwed(row: FullRow, month: Month): boolean {
  try {
    const months = Object.values(booksOf(toResource(row))?.months ?? {});
    return months.some((entries) => Object.values(entries).some(({ carried }) => carried?.[month]));
  } catch {
    return true;
  }
}

const collator = new Intl.Collator('en', { numeric: true });

function byName(one: FullRow, other: FullRow): number {
  return (
    collator.compare(one.customer_name ?? '', other.customer_name ?? '') ||
    collator.compare(one.project_name, other.project_name) ||
    collator.compare(one.name, other.name)
  );
}
