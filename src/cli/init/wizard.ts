import path from 'node:path';
import { z } from 'zod';
import { createRuntime } from '../../agent/runtime.js';
import { emptyConfig } from '../../config/load.js';
import { mapComponents } from './components.js';
import { configText } from './config-text.js';
import { checkDestination, chooseTokenFiles, writeFile } from './files.js';
import { nextSteps } from './next-steps.js';
import { Prompter, remark, say } from './prompter.js';
import { exploreSides, type ExploredSide, type GivenSides } from './sides.js';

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

export async function runWizard(options: InitOptions): Promise<void> {
  const { configFile, force = false, map = [] } = options;
  checkDestination(configFile, force);

  const runtime = createRuntime(emptyConfig(), {
    purpose: 'init',
    dryRun: true,
    writeLog: () => undefined,
  });
  const prompter = new Prompter();
  const { source, target, warnings } = await exploreSides(givenSides(options), {
    prompter,
    runtime,
  });
  const identitySource = await chooseIdentitySource(target, options, prompter);
  const components = await mapComponents(source.offering, target.offering, map, prompter);
  prompter.close();

  const tokens = { source: source.token, target: target.token };
  const tokenFiles = chooseTokenFiles(configFile, tokens, force);
  const sideOf = ({ url, offering, hasBroker }: ExploredSide, file: string) => ({
    url,
    hasBroker,
    offeringUuid: offering.uuid,
    tokenFile: path.basename(file),
  });
  const text = configText({
    name: source.offering.name,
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

  for (const { type } of components.filter(({ isGuess }) => isGuess))
    warnings.push(`The mapping of ${type} is a guess. Check it before the first order.`);
  for (const line of nextSteps(configFile, tokenFiles, warnings)) say(line);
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
