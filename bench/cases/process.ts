import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { join, leave } from '../../test/support/members.js';
import { root } from '../../test/support/programs.js';
import { onStage, percentile, until } from '../stage.js';
import { startListening } from './orders.js';

const SAMPLES = 6;

/** A resource is made and terminated every few seconds, and a member comes and goes. */
export const steady = (minutes) =>
  onStage({ resources: 20, broker: 'embedded' }, async (stage) => {
    const { a, b } = stage;
    const { project } = a.resources[0];
    const NODE_OPTIONS = `--expose-gc --import ${path.join(root, 'bench/vitals.js')}`;
    const agent = await startListening(stage, 'all', { NODE_OPTIONS });
    const ended = (order) => until(() => order.state === 'done', 60_000).then(() => order);
    const samples = [];
    let orders = 0;
    while (samples.length < SAMPLES) {
      for (const end = Date.now() + (minutes * 60_000) / SAMPLES; Date.now() < end; orders += 2) {
        const { resource } = await ended(await a.order({ project }));
        join(a, project, 'visitor@idp');
        await sleep(1000);
        await ended(await a.change(resource, 'terminate'));
        leave(a, project, 'visitor@idp');
        await sleep(1000);
      }
      await stage.quiet(3000);
      stage.forgetTraffic();
      process.kill(agent.pid, 'SIGUSR2');
      await until(() => agent.count('Vitals') > samples.length);
      samples.push(agent.latest('Vitals'));
    }
    return { minutes, orders, samples, isRight: a.orders.length === b.orders.length };
  });

export const probe = () =>
  onStage({}, ({ folder }) => {
    const heartbeat = path.join(folder, 'heartbeat');
    writeFileSync(heartbeat, '');
    const commands = [
      ['-e', '0'],
      [
        path.join(root, 'dist/src/cli/bin/healthz.js'),
        '--liveness-only',
        '--heartbeat-path',
        heartbeat,
      ],
    ];
    let isRight = true;
    const rounds = Array.from({ length: 40 }, () =>
      commands.map((args) => {
        const startedAt = performance.now();
        isRight &&= spawnSync(process.execPath, args).status === 0;
        return performance.now() - startedAt;
      }),
    );
    const [nodeMs, probeMs] = commands.map((_, index) =>
      percentile(
        rounds.map((round) => round[index]),
        0.5,
      ),
    );
    return { nodeMs, probeMs, isRight };
  });
