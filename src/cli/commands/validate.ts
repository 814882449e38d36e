import type { Command } from 'commander';
import { prepareOfferings } from '../../agent/start.js';
import { Mappings } from '../../backend/mappings.js';
import type { Offering } from '../../config/offering.js';
import { formatProblem, type Problem } from '../../config/problems.js';
import { loadServiceSettings } from '../../config/service-settings.js';
import { countOf } from '../../report/wording.js';
import { printable } from '../../runtime/terminal.js';
import { quietRuntime, viewCommand, type ConfigOptions } from '../offering-commands.js';
import { chooseService, recogniseService, type ChosenService } from '../services.js';

const EXAMPLE_AMOUNT = 100;

interface Options extends ConfigOptions {
  strict?: boolean;
  service?: string;
}

/** What is said of a config that has no errors. */
interface Summary {
  subject: string;
  warnings: Problem[];
  lines: string[];
  json: Record<string, unknown>;
}

export function validateCommand(): Command {
  const description =
    'Checks a config, and shows its component mapping. Connects only to fetch settings that are kept on A. Exits 1 if it has errors.';
  return viewCommand('validate', description)
    .option('--strict', 'exit 1 on warnings too')
    .option('--service <backend>', "check the settings of that backend's service instead")
    .action(validate);
}

async function validate(options: Options, command: Command): Promise<void> {
  const isFileNamed = command.getOptionValueSource('configFile') !== 'default';
  const service = options.service
    ? await chooseService(options.service, isFileNamed ? options.configFile : undefined)
    : await recogniseService(options.configFile);
  const { subject, warnings, lines, json } = service
    ? checkService(service)
    : await checkAgent(options);
  const ok = !options.strict || warnings.length === 0;
  process.exitCode = ok ? 0 : 1;
  if (options.json) {
    console.log(JSON.stringify({ ok, findings: warnings, ...json }, null, 2));
    return;
  }
  const verdict = ok
    ? 'is valid'
    : `has ${countOf(warnings.length, 'warning')}, and --strict allows none`;
  console.log(
    [
      ...lines.map(printable),
      ...warnings.map(formatProblem),
      `${printable(subject)} ${verdict}.`,
    ].join('\n'),
  );
}

function checkService({ backend, service, file }: ChosenService): Summary {
  const { settings, warnings } = loadServiceSettings(service, file, process.env);
  const description = service.describe?.(settings) ?? [];
  return {
    subject: file ?? 'The environment',
    warnings,
    lines: [`The service of ${backend}`, ...description.map((line) => `  ${line}`), ''],
    json: { service: backend, description },
  };
}

async function checkAgent(options: Options): Promise<Summary> {
  const runtime = await quietRuntime(options, { purpose: 'validate' });
  // Wiring them up shows whether each backend can do what it is named for.
  prepareOfferings(runtime);
  const { warnings } = runtime.config;
  const offerings = runtime.config.offerings.map(describe);
  const lines = offerings.flatMap(({ offering, backends, mapping }) => [
    offering,
    ...Object.entries(backends).map(([part, name]) => `  ${part}: ${name ?? 'off'}`),
    ...mapping.flatMap(({ component, targets, example }) => [
      `  ${component} → ${Object.entries(targets)
        .map(([type, factor]) => `${type} × ${factor}`)
        .join(', ')}`,
      `      ${example}`,
    ]),
    '',
  ]);
  return { subject: options.configFile, warnings, lines, json: { offerings } };
}

function describe({ settings, components: configured }: Offering) {
  const components = new Mappings(configured, () => '').today;
  const mapping = Object.keys(settings.backend_components).map((component) => {
    const conversion = components.limitsToTarget({ [component]: EXAMPLE_AMOUNT });
    const targets = Object.fromEntries(components.targetsOf(component));
    if ('problem' in conversion) return { component, targets, example: conversion.problem };
    const amounts = Object.entries(conversion.limits);
    const usage = components.usageToSource(
      amounts.map(([type, amount]) => [type, String(amount)]),
      [component],
    );
    const onB = amounts.map(([type, amount]) => `${amount} ${type}`).join(' and ');
    const how = components.addsUp(component)
      ? ', as their usage adds up'
      : ', as the largest share counts';
    return {
      component,
      targets,
      example: `A limit of ${EXAMPLE_AMOUNT} is ${onB} on the backend. Using all that is ${usage[component] ?? '0'} ${component} on A${amounts.length > 1 ? how : ''}.`,
    };
  });
  const backends = {
    orders: settings.order_processing_backend,
    usage: settings.reporting_backend,
    members: settings.membership_sync_backend,
  };
  return { offering: settings.name, backends, mapping };
}
