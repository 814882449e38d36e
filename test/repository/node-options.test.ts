import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { root } from '../support/processes.js';

const read = (name) => readFileSync(path.join(root, name), 'utf8');
const [, NODE_OPTIONS] = /^ENV NODE_OPTIONS="(.*)"$/m.exec(read('Dockerfile'));

test("the unit and the manual have the image's options for Node", () => {
  const unit = read('deploy/systemd/waldur-site-agent.service');
  expect(unit).toContain(`\nEnvironment="NODE_OPTIONS=${NODE_OPTIONS}"\n`);
  expect(read('docs/performance.md')).toContain(NODE_OPTIONS);
});

test("the chart's limit has room for a full heap and the rest of the process", () => {
  const args = ['-p', 'v8.getHeapStatistics().heap_size_limit'];
  const heap = Number(execFileSync(process.execPath, args, { env: { NODE_OPTIONS } }));
  const { limits } = parse(read('deploy/helm/waldur-site-agent/values.yaml')).resources;
  const [, gibibytes] = /^(\d+)Gi$/.exec(limits.memory);
  expect(gibibytes * 2 ** 30).toBeGreaterThan(heap + 200e6);
});
