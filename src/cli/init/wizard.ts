import path from 'node:path';
import { z } from 'zod';
import { createRuntime } from '../../agent/runtime.js';
import { emptyConfig } from '../../config/load.js';
import { ExplainedError } from '../../telemetry/errors.js';
import { billingProblems, mapComponents } from './components.js';
import { configText, slurmConfigText, type ComponentDraft } from './config-text.js';
import { checkDestination, chooseTokenFiles, writeFile } from './files.js';
import { nextSteps, nextStepsForSlurm } from './next-steps.js';
import { flagOf, Prompter, remark, say } from './prompter.js';
import { exploreSides, exploreSourceAlone, type ExploredSide, type GivenSides } from './sides.js';
import type { Tools } from './sign-in.js';
import { mapToTres } from './slurm-components.js';
import { askNames, type SlurmOptions } from './slurm-names.js';
import { askTimeZone } from './time-zone.js';

export interface InitOptions extends SlurmOptions {
  backend?: keyof typeof OWN_OPTIONS;
  sourceUrl?: string;
  sourceToken?: string;
  sourceOffering?: string;
  targetUrl?: string;
  targetToken?: string;
  targetOffering?: string;
  targetCustomer?: string;
  identitySource?: string;
  tag?: string;
  timezone?: string;
  map?: string[];
  configFile: string;
  force?: boolean;
}

/** The flags that only one backend takes. */
const OWN_OPTIONS = {
  waldur: ['targetUrl', 'targetToken', 'targetOffering', 'targetCustomer', 'identitySource'],
  slurm: ['clusterName', 'rootAccount', 'customerPrefix', 'projectPrefix', 'allocationPrefix'],
} as const;

export async function runWizard(options: InitOptions): Promise<void> {
  const { configFile, force = false, backend = 'waldur' } = options;
  const other = backend === 'slurm' ? 'waldur' : 'slurm';
  const stray = OWN_OPTIONS[other].find((key) => options[key] !== undefined);
  if (stray)
    throw new ExplainedError(
      `${flagOf(stray)} needs --backend ${other}. Give that, or leave this flag out.`,
    );
  checkDestination(configFile, force);

  const runtime = createRuntime(emptyConfig(), {
    purpose: 'init',
    dryRun: true,
    writeLog: () => undefined,
  });
  const setUp = backend === 'slurm' ? setUpSlurm : setUpFederation;
  for (const line of await setUp(options, { prompter: new Prompter(), runtime })) say(line);
}

/** Each of these two asks, writes its files, and returns what is left to say. */
async function setUpSlurm(options: InitOptions, tools: Tools): Promise<string[]> {
  const { configFile, force = false, map = [] } = options;
  const { prompter } = tools;
  const { source, warnings } = await exploreSourceAlone(givenSides(options), tools);
  const names = await askNames(source.offering, options, prompter);
  const components = await mapToTres(source.offering, map, prompter);
  const { timeZone, warnings: ofZone } = await askTimeZone(options.timezone, prompter);
  prompter.close();

  const tokenFile = chooseTokenFiles(configFile, { source: source.token }, force).source;
  const draft = {
    name: source.offering.name,
    timeZone,
    source: sideOf(source, tokenFile),
    components,
  };
  writeFile(tokenFile, `${source.token}\n`, 0o600);
  writeFile(configFile, slurmConfigText(draft, names), 0o644);
  return nextStepsForSlurm(configFile, tokenFile, [
    ...ofZone,
    ...warnings,
    ...guessesIn(components),
  ]);
}

async function setUpFederation(options: InitOptions, tools: Tools): Promise<string[]> {
  const { configFile, force = false, map = [] } = options;
  const { prompter } = tools;
  const { source, target, warnings } = await exploreSides(givenSides(options), tools);
  const identitySource = await chooseIdentitySource(target, options, prompter);
  const components = await mapComponents(source.offering, target.offering, map, prompter);
  const { timeZone, warnings: ofZone } = await askTimeZone(options.timezone, prompter);
  prompter.close();

  const tokens = { source: source.token, target: target.token };
  const tokenFiles = chooseTokenFiles(configFile, tokens, force);
  const text = configText({
    name: source.offering.name,
    timeZone,
    source: sideOf(source, tokenFiles.source),
    target: {
      ...sideOf(target, tokenFiles.target),
      offeringName: target.offering.name,
      customerUuid: target.customer.uuid,
      identitySource,
    },
    components,
  });
  writeFile(tokenFiles.source, `${tokens.source}\n`, 0o600);
  writeFile(tokenFiles.target, `${tokens.target}\n`, 0o600);
  writeFile(configFile, text, 0o644);
  return nextSteps(configFile, tokenFiles, [
    ...ofZone,
    ...warnings,
    ...guessesIn(components),
    ...billingProblems(source.offering, target.offering, components),
  ]);
}

function sideOf({ url, offering, hasBroker }: ExploredSide, file: string) {
  return { url, hasBroker, offeringUuid: offering.uuid, tokenFile: path.basename(file) };
}

function guessesIn(components: ComponentDraft[]): string[] {
  return components
    .filter(({ isGuess }) => isGuess)
    .map(({ type }) => `The mapping of ${type} is a guess. Check it before the first order.`);
}

function givenSides(options: InitOptions): GivenSides {
  const { WALDUR_A_TOKEN, WALDUR_B_TOKEN } = process.env;
  return {
    source: {
      url: options.sourceUrl,
      token: options.sourceToken ?? WALDUR_A_TOKEN,
      offering: options.sourceOffering,
    },
    target: {
      url: options.targetUrl,
      token: options.targetToken ?? WALDUR_B_TOKEN,
      offering: options.targetOffering,
    },
    customer: options.targetCustomer,
    tag: options.tag,
  };
}

async function chooseIdentitySource(
  { waldur }: ExploredSide,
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
    remark(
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
