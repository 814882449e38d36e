import { ExplainedError, z } from 'waldur-site-agent/plugin';
import type { Dialect } from '../settings.js';

/** In the plugin's dialect, provisioners may ask for any of these, whether or not this site has them. */
const USUAL_SYSTEMS = ['capstor', 'vast', 'iopsstor'];
const STATES = ['Creating', 'OK', 'Updating', 'Terminating', 'Terminated', 'Erred'];
const STATUSES = ['pending', 'active', 'updating', 'error', 'removing', 'removed', 'unknown'];
const MAX_PAGE_SIZE = 500;

/** One bad parameter, in the form that FastAPI's clients expect. */
interface Problem {
  type: string;
  loc: ['query', string];
  msg: string;
  input: string | undefined;
  ctx?: { allowed_values: string[]; help: string };
}

export class InvalidQuery extends ExplainedError {
  constructor(readonly problems: Problem[]) {
    super(problems.map(({ msg }) => msg).join(' '));
  }
}

function count(most: number, error: string) {
  return z
    .string()
    .refine((text) => /^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most, error)
    .transform(Number);
}

const freeText = z
  .string()
  .transform((text) => (text === '' ? null : text))
  .default(null);

function querySchema(systems: string[], dialect: Dialect) {
  const isStandalone = dialect === 'standalone';
  return z.object({
    storage_system: z.enum(systems).nullable().default(null),
    data_type: freeText.transform((text) => (isStandalone ? (text?.toLowerCase() ?? null) : text)),
    status: isStandalone ? z.enum(STATUSES).nullable().default(null) : freeText,
    state: z.enum(STATES).nullable().default(null),
    page: count(2 ** 31, 'must be a whole number, 1 or more.').default(1),
    page_size: count(MAX_PAGE_SIZE, `must be a whole number from 1 to ${MAX_PAGE_SIZE}.`).default(
      100,
    ),
    debug: z.stringbool({ error: 'must be true or false.' }).default(false),
  });
}

export type Query = z.output<ReturnType<typeof querySchema>>;

/** Returns a parser for query parameters, which throws `InvalidQuery` with all their problems. */
export function queryReader(configuredSystems: string[], dialect: Dialect) {
  const systems =
    dialect === 'standalone'
      ? configuredSystems
      : [...new Set([...USUAL_SYSTEMS, ...configuredSystems])];
  const schema = querySchema(systems, dialect);
  const choices: Record<string, string[]> = {
    storage_system: systems,
    status: STATUSES,
    state: STATES,
  };

  return (parameters: Record<string, string>): Query => {
    const result = schema.safeParse(parameters);
    if (result.success) return result.data;
    throw new InvalidQuery(
      result.error.issues.map(({ path, message }) => {
        const name = String(path[0]);
        const [input, allowed] = [parameters[name], choices[name]];
        const kind = allowed
          ? notAChoice(name, input, allowed)
          : { type: 'value_error', msg: `${name} ${message}` };
        return { ...kind, loc: ['query', name], input };
      }),
    );
  };
}

function notAChoice(name: string, input: string | undefined, allowed: string[]) {
  const examples = allowed.map((value) => `?${name}=${value}`);
  const [msg, help] =
    input === ''
      ? [`${name} cannot be empty.`, `Use ${examples[0] ?? ''} (not just ?${name}=)`]
      : [`Invalid ${name} value.`, `Use: ${examples.join(' or ')}`];
  return { type: 'enum_validation', msg, ctx: { allowed_values: allowed, help } };
}

/** Whether a value passes a filter, which is null when it was not given. */
export function matchesFilter(filter: string | null, value: string): boolean {
  return filter === null || filter === value;
}

/** One page of rows that are already filtered, in the envelope that both kinds of reply share. */
export function pageOf<Row>(rows: Row[], query: Query, offeringSlugs: string[], dialect: Dialect) {
  const { page, page_size, storage_system, data_type, status, state } = query;
  const offset = (page - 1) * page_size;
  const total = rows.length;
  const pages = Math.ceil(total / page_size);
  const filters = Object.entries({ storage_system, data_type, status, state }).filter(
    ([, value]) => value !== null || dialect === 'plugin',
  );
  return {
    resources: rows.slice(offset, offset + page_size),
    pagination: { current: page, limit: page_size, offset, pages, total, has_next: page < pages },
    filters_applied: {
      offering_slugs: offeringSlugs,
      ...Object.fromEntries(filters),
      page,
      page_size,
    },
  };
}
