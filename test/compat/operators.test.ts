/**
 * What operators' scripts, configs and dashboards depend on, as the release itself reports it. Its
 * pages leave some of these names to `--help` and to the Python agent's manual, so all of them count.
 */
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { startService, storageSite } from '../plugins/cscs-hpc-storage/scene.js';
import { scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { expectKept, released, today } from './releases.js';

/** Makes Commander list its commands, flags and choices, including those that its help hides. */
function listInsteadOfParsing(Command) {
  function list(command, prefix) {
    for (const { short, long, required, argChoices = [] } of command.options) {
      for (const flag of [short, long].filter(Boolean))
        console.log(`${prefix} ${flag}${required ? ' <value>' : ''}`);
      for (const choice of argChoices) console.log(`${prefix} ${long} ${choice}`);
    }
    for (const child of command.commands) {
      console.log(`${prefix} ${child.name()}`);
      list(child, `${prefix} ${child.name()}`);
    }
  }
  Command.prototype.parseAsync = async function () {
    list(this, '$');
  };
}

async function flagsOf(release, executable) {
  const commander = createRequire(release.path('package.json')).resolve('commander');
  const hook = scratchFile(
    `import commander from '${pathToFileURL(commander)}';
    (${listInsteadOfParsing})(commander.Command);`,
    'hook.mjs',
  );
  const env = { NODE_OPTIONS: `--import ${pathToFileURL(hook)}` };
  // The plugins' flags for `init` are loaded only if that command is named.
  const args = executable.endsWith('agent') ? ['init', '--help'] : ['--help'];
  const output = await release.run(executable, args, { env });
  // An executable that does without Commander prints its help.
  return output.match(output.startsWith('$') ? /.+/g : /(?<=\s)--?[a-z][\w-]*/g);
}

/** The path of every key in a JSON Schema, and every value that it offers as a choice. */
function keysOf(schema, at = '') {
  if (typeof schema !== 'object') return [];
  const { properties = {}, items, additionalProperties, then, allOf = [], anyOf = [] } = schema;
  return [
    ...(schema.enum ?? []).map((choice) => `${at} = ${choice}`),
    ...Object.entries(properties).flatMap(([key, child]) => [
      `${at}.${key}`,
      ...keysOf(child, `${at}.${key}`),
    ]),
    ...[items, additionalProperties].flatMap((child) => keysOf(child, `${at}.*`)),
    ...[then, ...allOf, ...anyOf].flatMap((child) => keysOf(child, at)),
  ];
}

test('every executable is there', () => expectKept(({ manifest }) => Object.keys(manifest.bin)));

test.each(Object.keys(released.manifest.bin))('%s has every command and flag', (executable) =>
  expectKept((release) => flagsOf(release, executable)),
);

test('every bundled backend is there', () =>
  expectKept((release) => readdirSync(release.path('dist/plugins'))));

test('the config has every key', () =>
  expectKept(async (release) =>
    keysOf(JSON.parse(await release.run('waldur-site-agent', ['schema']))),
  ));

test("the storage service's config has every key and variable", () =>
  expectKept(async (release) => {
    const { schema, variables } = await release.inspect(
      'dist/plugins/cscs-hpc-storage/index.js',
      async (module) => {
        const { settings, variables, configVariable } = await module.default.service();
        return {
          schema: settings.toJSONSchema({ io: 'input', unrepresentable: 'any' }),
          variables: [configVariable, ...Object.entries(variables).map(String)],
        };
      },
    );
    return [...keysOf(schema), ...variables];
  }));

test('every WALDUR_ variable is still named in the code', () =>
  expectKept((release) =>
    readdirSync(release.path('dist'), { recursive: true })
      .filter((name) => /^(src|plugins)\/.*\.js$/.test(name))
      .flatMap((name) => release.read(`dist/${name}`).match(/\bWALDUR_\w+/g) ?? []),
  ));

test('the storage service answers on every route', async () => {
  const routes = Object.keys(parse(released.read('openapi/storage-service.yaml')).paths);
  const { url } = await startService((await storageSite()).config);
  for (const route of routes)
    expect([route, (await fetch(url + route)).status]).toEqual([route, 200]);
});

/** Runs an agent until it has carried out an order. Returns a function that reads its routes. */
async function listening(release) {
  const { a, config } = await serveSandbox({ broker: 'embedded' });
  config.offerings[0].stomp_enabled = true;
  const order = await a.order();
  const args = ['-m', 'all', '-c', scratchFile(config), '--listen', '127.0.0.1:0'];
  const agent = release.launch('waldur-site-agent', args);
  await expect.poll(() => order.state).toBe('done');
  const { port } = agent.logs.find((line) => line.port);
  return async (route) => {
    const response = await fetch(`http://127.0.0.1:${port}${route}`);
    return { status: response.status, text: await response.text() };
  };
}

/** Each metric with its type, and with the names of its labels. */
function metricsIn({ text }) {
  const lines = text.match(/^(# TYPE waldur_.*|waldur_\w+(\{.*\})?)/gm);
  return [...new Set(lines.map((line) => line.replaceAll(/="[^"]*"/g, '')))];
}

test('--listen serves every route and every metric', async () => {
  const [before, now] = [await listening(released), await listening(today)];
  // The reply to an unknown route lists the known ones.
  const routes = (await before('/unknown')).text.match(/\/\w+/g);
  for (const route of routes)
    await expect.poll(async () => [route, (await now(route)).status]).toEqual([route, 200]);

  const metrics = metricsIn(await before('/metrics'));
  await expect
    .poll(async () => {
      const kept = metricsIn(await now('/metrics'));
      return metrics.filter((metric) => !kept.includes(metric));
    })
    .toEqual([]);
});
