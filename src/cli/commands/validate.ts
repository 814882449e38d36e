import { Command } from 'commander';
import { countOf } from '../../changes/wording.js';
import { formatFinding } from '../../config/findings.js';
import type { Offering } from '../../config/offering.js';
import { printable } from '../../telemetry/terminal.js';
import { prepareOfferings } from '../../agent/start.js';
import { quietRuntime, withReportOptions } from '../report-commands.js';
import type { ConfigOptions } from './options.js';

const EXAMPLE_AMOUNT = 100;

export function validateCommand(): Command {
  const description =
    'Checks a config offline, and shows its component mapping. Exits 1 if it has errors.';
  return withReportOptions(
    new Command('validate').description(description),
    'waldur-site-agent validate -c config.yaml',
  )
    .option('--strict', 'exit 1 on warnings too')
    .action(validate);
}

async function validate(options: ConfigOptions & { strict?: boolean }): Promise<void> {
  const runtime = await quietRuntime(options, { purpose: 'validate' });
  // Wiring them up shows whether each backend can do what it is named for.
  prepareOfferings(runtime);
  const { warnings } = runtime.config;
  const offerings = runtime.config.offerings.map(describe);
  const ok = !options.strict || warnings.length === 0;
  process.exitCode = ok ? 0 : 1;
  if (options.json) {
    console.log(JSON.stringify({ ok, findings: warnings, offerings }, null, 2));
    return;
  }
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
  const verdict = ok
    ? 'is valid'
    : `has ${countOf(warnings.length, 'warning')}, and --strict allows none`;
  console.log(
    [
      ...lines.map(printable),
      ...warnings.map(formatFinding),
      `${printable(options.configFile)} ${verdict}.`,
    ].join('\n'),
  );
}

function describe({ settings, components }: Offering) {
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
    return {
      component,
      targets,
      example: `A limit of ${EXAMPLE_AMOUNT} is ${onB} on the backend. Using all that is ${usage[component] ?? '0'} ${component} on A${amounts.length > 1 ? ', as their usage adds up' : ''}.`,
    };
  });
  const backends = {
    orders: settings.order_processing_backend,
    usage: settings.reporting_backend,
    members: settings.membership_sync_backend,
  };
  return { offering: settings.name, backends, mapping };
}
