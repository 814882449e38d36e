import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { startCluster } from '../../test/plugins/slurm/real/support/cluster.js';
import { SlurmOffering } from '../../test/plugins/slurm/real/support/offering.js';
import { isWrite } from '../../test/plugins/slurm/real/support/wrappers.js';
import { startPythonSlurmAgent } from '../../test/support/python-agent.js';
import { figuresOf } from '../../test/support/usage.js';
import { passRunners, withErrors } from '../agents.js';
import { onStage, peakMegabytes } from '../stage.js';

const [ACCOUNTS_PER_PROJECT, MEMBERS] = [4, 5];
const [MINUTE, DAY] = [60_000, 86_400_000];
const LIMITS = { cpu: 1_000_000, mem: 10 };
const BUDGET = 'cpu=60000000,mem=614400';

const range = (length) => Array.from({ length }, (_, index) => index);
const projectOf = (account) => Math.floor(account / ACCOUNTS_PER_PROJECT);
const loginsOf = (project) => range(MEMBERS).map((member) => `u${project * MEMBERS + member}`);

/** The tree that either agent would have made, in the format of `sacctmgr load`. */
function treeFile({ name }, accounts) {
  const projects = range(projectOf(accounts - 1) + 1);
  const user = (login, share) => `User - '${login}':DefaultAccount='root':Fairshare=${share}`;
  return [
    `Cluster - '${name}'`,
    `Parent - 'root'`,
    ...projects.flatMap(loginsOf).map((login) => user(login, 1)),
    `Account - 'c_university'`,
    `Parent - 'c_university'`,
    ...projects.map((project) => `Account - 'p_${project}'`),
    ...range(accounts).flatMap((account) => [
      `Parent - 'p_${projectOf(account)}'`,
      `Account - 'a_${account}':GrpTRESMins=${BUDGET}`,
      `Parent - 'a_${account}'`,
      ...loginsOf(projectOf(account)).map((login) => user(login, 'parent')),
    ]),
    '',
  ].join('\n');
}

/**
 * Jobs of this month and the last. None is requeued or crosses the turn of a month, where the Python
 * agent is wrong, and each lasts a multiple of three minutes, so that no figure is rounded.
 */
function* jobsOf({ accounts, jobs, now }) {
  const [year, month] = [new Date(now).getUTCFullYear(), new Date(now).getUTCMonth()];
  const [lastMonth, thisMonth] = [Date.UTC(year, month - 1), Date.UTC(year, month)];
  for (const [from, to] of [
    [lastMonth, thisMonth],
    [thisMonth, now],
  ]) {
    const starts = Math.floor((to - from) / MINUTE) - 62;
    if (starts <= 0) throw new Error('the month is too young to hold jobs. Try again in an hour');
    for (let index = 0; index < jobs; index++) {
      const account = index % accounts;
      const user = loginsOf(projectOf(account))[Math.floor(index / accounts) % MEMBERS];
      const start = from + (1 + Math.floor((index / jobs) * starts)) * MINUTE;
      const [minutes, cpu] = [3 * (1 + (index % 19)), 1 + (index % 31)];
      const tres = { cpu, mem: 2048 * cpu };
      yield { account: `a_${account}`, user, start, end: start + minutes * MINUTE, tres };
    }
  }
}

/** By account, in the form of `figuresOf`. */
function expectedFigures(workload) {
  const minutes = new Map(range(workload.accounts).map((account) => [`a_${account}`, {}]));
  for (const { account, user, start, end, tres } of jobsOf(workload)) {
    const [own, month] = [minutes.get(account), new Date(start).toISOString().slice(0, 7)];
    for (const [type, count] of Object.entries({ cpu: tres.cpu, mem: tres.mem / 1024 }))
      for (const key of [`${month} ${type}`, `${month} ${type} ${user}`])
        own[key] = (own[key] ?? 0) + (count * (end - start)) / MINUTE;
  }
  const inHours = (own) => Object.entries(own).map(([key, amount]) => [key, amount / 60]);
  return new Map([...minutes].map(([account, own]) => [account, Object.fromEntries(inHours(own))]));
}

async function onCluster(size, play) {
  const workload = { ...size, now: Date.now() };
  const cluster = await startCluster({ delaysAcks: true });
  try {
    Object.assign(process.env, cluster.env);
    cluster.addUnixUsers(...range(size.accounts).map(projectOf).flatMap(loginsOf));
    const file = path.join(cluster.folder, 'tree.cfg');
    writeFileSync(file, treeFile(cluster, size.accounts));
    await cluster.sacctmgr('load', `file=${file}`);
    await cluster.insertJobs(jobsOf(workload));
    return await play({ cluster, expected: expectedFigures(workload) });
  } finally {
    await cluster.stop();
  }
}

/** A fresh Waldur whose resources are linked to the cluster's first `count` accounts. */
function onSite({ cluster, expected }, count, play) {
  return onStage({}, (stage) => {
    const site = new SlurmOffering(cluster, stage.source);
    stage.config.offerings = site.config.offerings;
    const { offering } = site.waldur.fixtures;
    const projects = range(projectOf(count - 1) + 1).map((index) => {
      const project = site.addProject(`Project ${index}`, { slug: String(index) });
      for (const login of loginsOf(index)) site.join(login, project);
      return project;
    });
    const resources = range(count).map((index) =>
      site.state.addResource({
        offering,
        project: projects[projectOf(index)],
        name: `Allocation ${index}`,
        backend_id: `a_${index}`,
        limits: { ...LIMITS },
        created: Date.now() - 70 * DAY,
      }),
    );
    const hasRightFigures = () =>
      resources.every((each) => isDeepStrictEqual(figuresOf(each), expected.get(each.backend_id)));
    return play(stage, hasRightFigures);
  });
}

function idlePass(scene, agentName, mode, count) {
  const { cluster } = scene;
  const startPython = async (file) =>
    withErrors(await startPythonSlurmAgent(mode, file, cluster.env));
  return onSite(scene, count, async (stage, hasRightFigures) => {
    const before = await cluster.accounts();
    const agent = await passRunners[agentName](stage, mode, startPython);
    cluster.forgetCalls();
    let endedAt;
    const cost = await stage.measure(agent, async () => (endedAt = await agent.pass()));
    const calls = cluster.calls();
    // A pass may end with a command, some time after its last request.
    const seconds = Math.max(cost.seconds, (endedAt - stage.source.requests[0].time) / 1000);
    await agent.stop('SIGKILL');
    return {
      ...cost,
      seconds,
      resources: count,
      processes: calls.length,
      slurmWrites: calls.filter(isWrite).length,
      isRight:
        isDeepStrictEqual(await cluster.accounts(), before) &&
        (mode !== 'report' || hasRightFigures()),
    };
  });
}

/** Both agents on one cluster. The Python agent is given only the first `sample` accounts. */
export function slurmPasses({ accounts, jobs, sample }) {
  const counts = { ours: accounts, python: Math.min(sample, accounts) };
  return onCluster({ accounts, jobs }, async (scene) => {
    const results = { jobs, report: {}, membership_sync: {} };
    for (const mode of ['membership_sync', 'report']) {
      for (const [agentName, count] of Object.entries(counts)) {
        const result = await idlePass(scene, agentName, mode, count);
        const fault = result.error ?? (!result.isRight && 'ended in a wrong state');
        if (fault) return { error: `${fault} (${agentName}, ${mode})` };
        results[mode][agentName] = result;
      }
    }
    return results;
  });
}

/** The peak of a process that reports every figure for the first time. */
export function slurmMemory({ accounts, jobs }) {
  return onCluster({ accounts, jobs }, (scene) =>
    onSite(scene, accounts, async (stage, hasRightFigures) => {
      const { pid } = await passRunners.ours(stage, 'report');
      return { jobs, peakMegabytes: peakMegabytes(pid), isRight: hasRightFigures() };
    }),
  );
}
