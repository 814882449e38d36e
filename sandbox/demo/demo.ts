import { isDeepStrictEqual } from 'node:util';
import { nodeHourFactors } from '../fixtures.js';
import { startSandbox, type Sandbox } from '../server/sandbox.js';
import { startAgent } from './agent-process.js';
import { Api, waitFor, type OrderRow } from './api.js';

const { cpu_hours: CPU, gpu_hours: GPU } = nodeHourFactors;

/** Federates one resource from its order to its end, and returns the exit code. */
export async function runDemo(): Promise<number> {
  const sandbox = await startSandbox();
  const config = sandbox.agentConfig();
  const offerings = config.offerings.map((offering) => ({ ...offering, stomp_enabled: true }));
  const agent = await startAgent('all', { ...config, offerings });
  console.log('Two simulated Waldurs, A and B, with the agent between them.');
  console.log(`One node_hour on A is ${CPU} cpu_hours and ${GPU} gpu_hours on B.\n`);

  const failure = await tellStory(sandbox).then(() => undefined, String);
  const { code, output } = await agent.stop();
  await sandbox.close();
  if (!failure && code === 0) {
    console.log('\nEvery step was read back from both APIs and is right.');
    return 0;
  }
  console.error(
    `\n${failure ?? `The agent exited with ${String(code)}.`}\n\nThe agent's log:\n${output}`,
  );
  return 1;
}

async function tellStory({ source, target }: Sandbox): Promise<void> {
  const [a, b] = [new Api(source.info), new Api(target.info)];
  const offering = a.url(`marketplace-public-offerings/${source.info.offering_uuid}/`);
  const order = await a.call<OrderRow>('marketplace-orders/', {
    offering,
    plan: `${offering}plans/${source.info.plan_uuid}/`,
    project: a.url(`projects/${source.info.project_uuid}/`),
    attributes: { name: 'Climate model' },
    limits: { node_hours: 100, storage_tb: 5 },
  });
  const resourceUuid = order.marketplace_resource_uuid;

  async function change(action: string, body: object): Promise<string> {
    const path = `marketplace-resources/${resourceUuid}/${action}/`;
    return (await a.call<{ order_uuid: string }>(path, body)).order_uuid;
  }

  async function follow(step: string, orderUuid: string, state: string, node_hours: number) {
    await a.orderDone(orderUuid);
    const onA = await a.resource(resourceUuid);
    const onB = await b.resource(onA.backend_id);
    show(step, `${onA.state}  ${amounts(onA.limits)}`, `${onB.state}  ${amounts(onB.limits)}`);
    check([onA.state, onB.state], [state, state]);
    check(onA.limits, { node_hours, storage_tb: 5 });
    check(onB.limits, { cpu_hours: node_hours * CPU, gpu_hours: node_hours * GPU, storage_tb: 5 });
  }

  await follow('Create', order.uuid, 'OK', 100);
  await follow(
    'Resize',
    await change('update_limits', { limits: { node_hours: 250, storage_tb: 5 } }),
    'OK',
    250,
  );
  await showMembers(a, b, resourceUuid);
  await showUsage(a, b, resourceUuid);
  await follow('Terminate', await change('terminate', {}), 'Terminated', 250);
  check((await b.call<OrderRow[]>('marketplace-orders/')).length, 3);
}

async function showMembers(a: Api, b: Api, uuid: string): Promise<void> {
  const onA = await a.resource(uuid);
  const projects = [onA.project_uuid, (await b.resource(onA.backend_id)).project_uuid] as const;
  const username = 'researcher@idp.example';
  const user = await a.call<{ uuid: string }>('users/', { username, email: username });
  const grant = { user: user.uuid, role: 'PROJECT.MANAGER' };
  for (const [step, action, expected] of [
    ['Join', 'add_user', [`${username} ${grant.role}`]],
    ['Leave', 'delete_user', []],
  ] as const) {
    await a.call(`projects/${projects[0]}/${action}/`, grant);
    await waitFor("B's team to follow", async () =>
      isDeepStrictEqual(await b.team(projects[1]), expected),
    );
    const teams = await Promise.all([a.team(projects[0]), b.team(projects[1])]);
    show(step, teams[0].join() || 'nobody', teams[1].join() || 'nobody');
    check(teams[0], expected);
  }
}

async function showUsage(a: Api, b: Api, uuid: string): Promise<void> {
  const counterpart = (await a.resource(uuid)).backend_id.replaceAll('-', '');
  const usages = [
    { type: 'cpu_hours', amount: 10 * CPU },
    { type: 'gpu_hours', amount: 2.5 * GPU },
  ];
  await b.call('marketplace-component-usages/set_usage/', { resource: counterpart, usages });
  await waitFor('the usage to reach A', async () => 'node_hours' in (await a.usage(uuid)));
  const onA = await a.usage(uuid);
  show('Usage', amounts(onA), amounts(await b.usage(counterpart)));
  check(onA, { node_hours: 10 });
}

function amounts(byType: Record<string, number>): string {
  return Object.entries(byType)
    .map(([type, amount]) => `${type}=${amount}`)
    .join(' ');
}

function show(step: string, onA: string, onB: string): void {
  console.log(`${step.padEnd(10)} A  ${onA}\n${''.padEnd(10)} B  ${onB}`);
}

function check(found: unknown, expected: unknown): void {
  if (isDeepStrictEqual(found, expected)) return;
  throw new Error(`Expected ${JSON.stringify(expected)}, but found ${JSON.stringify(found)}.`);
}
