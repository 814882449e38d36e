import { existsSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { emptyConfig } from '../../config/load.js';
import { suggest } from '../../engine/spelling.js';
import { ExplainedError, messageOf } from '../../telemetry/errors.js';
import { field } from '../../waldur/values.js';
import { createRuntime } from '../../agent/runtime.js';
import { configText, type ComponentDraft } from './config-text.js';
import { mappingSchema, proposeTarget } from './mapping.js';
import { Prompter, say } from './prompter.js';
import { choose, exploreSide } from './sides.js';

export interface InitOptions {
  sourceUrl?: string;
  sourceToken?: string;
  sourceOffering?: string;
  targetUrl?: string;
  targetToken?: string;
  targetOffering?: string;
  targetCustomer?: string;
  identitySource?: string;
  tag?: string;
  map?: string[];
  configFile: string;
  force?: boolean;
}

type Explored = Awaited<ReturnType<typeof exploreSide>>;

export async function runWizard(options: InitOptions): Promise<void> {
  const { configFile, tag } = options;
  const stem = configFile.replace(/\.ya?ml$/, '');
  const [sourceFile, targetFile] = [`${stem}.source.token`, `${stem}.target.token`];
  const existing = [configFile, sourceFile, targetFile].find((file) => existsSync(file));
  if (existing && !options.force)
    throw new ExplainedError(`${existing} exists. Name another config with -c, or add --force.`);

  const runtime = createRuntime(emptyConfig(), {
    purpose: 'init',
    dryRun: true,
    writeLog: () => undefined,
  });
  const prompter = new Prompter();
  const { WALDUR_A_TOKEN, WALDUR_B_TOKEN } = process.env;
  const source = await exploreSide(
    'source',
    {
      url: options.sourceUrl,
      token: options.sourceToken ?? WALDUR_A_TOKEN,
      offering: options.sourceOffering,
      tag,
    },
    prompter,
    runtime,
  );
  const target = await exploreSide(
    'target',
    {
      url: options.targetUrl,
      token: options.targetToken ?? WALDUR_B_TOKEN,
      offering: options.targetOffering,
      tag,
    },
    prompter,
    runtime,
  );
  const customer = await chooseCustomer(target, options, prompter);
  const identitySource = await chooseIdentitySource(target, options, prompter);
  const components = await mapComponents(source, target, options, prompter);
  prompter.close();

  const sideOf = ({ url, offering, hasBroker }: Explored, file: string) => ({
    url,
    hasBroker,
    offeringUuid: offering.uuid,
    tokenFile: path.basename(file),
  });
  const text = configText({
    name: source.offering.name,
    source: sideOf(source, sourceFile),
    target: {
      ...sideOf(target, targetFile),
      offeringName: target.offering.name,
      customerUuid: customer.uuid,
      identitySource,
    },
    components,
  });
  write(sourceFile, `${source.token}\n`, 0o600);
  write(targetFile, `${target.token}\n`, 0o600);
  write(configFile, text, 0o644);

  say();
  say(
    `Wrote ${configFile}. The tokens are in ${sourceFile} and ${targetFile}; keep those out of version control.`,
  );
  for (const { type } of components.filter(({ isGuess }) => isGuess))
    say(`The mapping of ${type} is a guess. Check it before the first order.`);
  say(`Next: waldur-site-agent diagnostics -c ${configFile}`);
  say(`Then: waldur-site-agent -m all -c ${configFile}`);
}

function write(file: string, text: string, mode: number): void {
  try {
    // An existing file would keep its old permissions, so it is removed first.
    rmSync(file, { force: true });
    writeFileSync(file, text, { mode });
  } catch (error) {
    throw new ExplainedError(
      `Cannot write ${file} (${messageOf(error)}). Name a writable place with -c.`,
    );
  }
}

async function chooseCustomer(
  { waldur, user }: Explored,
  options: InitOptions,
  prompter: Prompter,
) {
  const rows = await waldur.list(
    '/api/customers/',
    {},
    z.object({ uuid: field.uuid, name: z.string() }),
    {
      keep: ({ uuid }) => user.isStaff || user.rolesIn(uuid).includes('CUSTOMER.OWNER'),
    },
  );
  return choose(
    prompter,
    { what: 'organisation on B', flag: '--target-customer', given: options.targetCustomer },
    rows,
  );
}

async function chooseIdentitySource(
  { waldur }: Explored,
  options: InitOptions,
  prompter: Prompter,
): Promise<string> {
  const { managed_isds } = await waldur.get(
    '/api/users/me/',
    {},
    z.object({ managed_isds: z.array(z.string()).nullish() }),
  );
  const isHidden = managed_isds === undefined && (await waldur.hasRoute('/api/identity-bridge/'));
  if (isHidden && !options.identitySource)
    say(
      'B does not show which identity source the token manages. Set identity_bridge_source in the config.',
    );
  const sources = managed_isds ?? [];
  if (sources.length < 2) return options.identitySource ?? sources[0] ?? '';
  const text = `The identity source on B (${sources.join(', ')})`;
  return prompter.ask({
    text,
    flag: '--identity-source',
    given: options.identitySource,
    schema: z.string().min(1, 'is empty.'),
  });
}

async function mapComponents(
  source: Explored,
  target: Explored,
  options: InitOptions,
  prompter: Prompter,
): Promise<ComponentDraft[]> {
  const own = source.offering.components.filter(({ billing_type }) =>
    ['usage', 'limit', 'one'].includes(billing_type),
  );
  const [sources, targets] = [
    own.map(({ type }) => type),
    target.offering.components.map(({ type }) => type),
  ];
  const given = new Map(
    (options.map ?? []).map((text) => [
      text.split('=')[0]?.trim() ?? '',
      text.slice(text.indexOf('=') + 1),
    ]),
  );
  for (const type of given.keys()) {
    if (!sources.includes(type))
      throw new ExplainedError(
        `--map names ${type}, which A's offering does not have. ${suggest(type, sources)}`,
      );
  }

  say(
    `B's components: ${target.offering.components.map(({ type, measured_unit }) => `${type} (${measured_unit})`).join(', ')}`,
  );
  const drafts: ComponentDraft[] = [];
  for (const { type, name, measured_unit: unit, billing_type: billingType } of own) {
    const proposal = proposeTarget(type, sources, targets);
    const schema = mappingSchema(targets);
    // Once `--map` is used, a component that B has under the same name is mapped to it without a
    // question.
    const answer = given.get(type) ?? (given.size > 0 && proposal === type ? type : undefined);
    const factors = await prompter.ask({
      text: `One ${type} (${unit}) on B`,
      flag: '--map',
      given: answer,
      schema,
      proposal,
      isGuess: proposal !== type,
    });
    const isGuess =
      !answer && proposal !== type && isDeepStrictEqual(factors, schema.safeParse(proposal).data);
    drafts.push({ type, name, unit, billingType, factors, isGuess });
  }
  return drafts;
}
