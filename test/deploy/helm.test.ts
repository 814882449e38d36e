import { readFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { root } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { startAgent } from './agent.js';
import { clusterWith, helm, render } from './helm.js';
import { needs, skipFor } from './tools.js';

needs('unzip');
skipFor(`${process.platform}-${process.arch}` !== 'linux-x64' && 'needs Linux on x64, to run Helm');

const podOf = async (values) => (await render(values)).StatefulSet.spec.template;

test('the chart passes a strict lint', async () => {
  const { code, stdout } = await helm(['lint', '--strict'], { podMonitor: { enabled: true } });
  expect(code, stdout).toBe(0);
});

test("the image's tag is the package's version", async () => {
  const { version } = JSON.parse(readFileSync(path.join(root, 'package.json'), 'utf8'));
  expect((await podOf()).spec.containers[0].image).toBe(`agent:${version}`);
});

test.each([
  ['repository', { image: { repository: '' } }],
  ['config', { config: '' }],
  ['shards', { shards: 0 }],
  ['mode', { mode: 'orders' }],
  ['replicas', { replicas: 2 }],
])('a bad value for %s is refused by name', async (name, values) => {
  const refusal = { code: 1, stderr: expect.stringContaining(name) };
  expect(await helm(['template', 'site'], values)).toMatchObject(refusal);
});

test('pods meet the restricted security standard, on a read-only root', async () => {
  expect((await podOf()).spec).toMatchObject({
    automountServiceAccountToken: false,
    securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
    containers: [
      {
        securityContext: {
          readOnlyRootFilesystem: true,
          allowPrivilegeEscalation: false,
          capabilities: { drop: ['ALL'] },
        },
        volumeMounts: expect.arrayContaining([{ name: 'tmp', mountPath: '/tmp' }]),
      },
    ],
  });
});

test('the config arrives unchanged, beside the token files', async () => {
  const config = 'token: ${TOKEN} # {{ not a template }}\nfactor: 0.10\n';
  const { Secret, StatefulSet } = await render({ config, filesSecret: 'tokens' });
  expect(atob(Secret.data['config.yaml'])).toBe(config);
  expect(StatefulSet.spec.template.spec.volumes[0].projected.sources).toEqual([
    { secret: { name: Secret.metadata.name } },
    { secret: { name: 'tokens' } },
  ]);
});

test('a new config replaces the pods', async () => {
  expect(await podOf({ config: 'timezone: UTC' })).not.toEqual(await podOf());
});

test('settings for Kubernetes reach the pod', async () => {
  const placement = { nodeSelector: { zone: 'a' }, tolerations: [{ key: 'agents' }] };
  const variable = { name: 'HTTPS_PROXY', value: 'http://proxy.example.org' };
  const envFrom = [{ secretRef: { name: 'tokens' } }];
  const podAnnotations = { team: 'hpc' };
  expect(await podOf({ ...placement, env: [variable], envFrom, podAnnotations })).toMatchObject({
    metadata: { annotations: podAnnotations },
    spec: { ...placement, containers: [{ env: expect.arrayContaining([variable]), envFrom }] },
  });
});

test('the PodMonitor is optional, and names the job as the alerts expect', async () => {
  expect(await render()).not.toHaveProperty('PodMonitor');
  const { PodMonitor, StatefulSet } = await render({ podMonitor: { enabled: true } });
  const { metadata, spec } = StatefulSet.spec.template;
  expect(metadata.labels).toMatchObject(PodMonitor.spec.selector.matchLabels);
  expect(metadata.labels[PodMonitor.spec.jobLabel]).toBe('waldur-site-agent');
  expect(PodMonitor.spec.podMetricsEndpoints).toEqual([{ port: spec.containers[0].ports[0].name }]);
});

describe('shards', () => {
  test('pass their probes, and serve each chosen offering exactly once', async () => {
    const { config, addOffering } = await serveSandbox();
    const offerings = ['Cloud', 'GPU: large', 'Storage', 'Tape'];
    offerings.forEach((name) => addOffering(name));
    const { replicas, template } = (await render({ shards: 3, offerings })).StatefulSet.spec;
    const [{ args, env, startupProbe, livenessProbe, readinessProbe }] = template.spec.containers;
    const index = env.find(({ valueFrom }) => valueFrom.fieldRef.fieldPath.includes('pod-index'));

    const served = [];
    for (let pod = 0; pod < replicas; pod++) {
      const expanded = args.map((arg) => arg.replace(`$(${index.name})`, pod));
      const address = await startAgent(expanded, config);
      for (const { httpGet } of [startupProbe, livenessProbe, readinessProbe])
        expect((await fetch(`http://${address}${httpGet.path}`)).status).toBe(200);
      const metrics = await (await fetch(`http://${address}/metrics`)).text();
      served.push(...(metrics.match(/(?<=_open_orders\{offering=")[^"]+/g) ?? []));
    }
    expect(served.sort()).toEqual(offerings);
  });

  test('have their number in the selector, which Kubernetes lets nobody change', async () => {
    const selectorOf = async (values) => (await render(values)).StatefulSet.spec.selector;
    const selector = await selectorOf({ shards: 2 });
    expect(await selectorOf({ shards: 3 })).not.toEqual(selector);
    expect(await selectorOf({ shards: 2, mode: 'report', config: 'new' })).toEqual(selector);
    expect((await podOf({ shards: 2 })).metadata.labels).toMatchObject(selector.matchLabels);
  });

  test('change their number only when the old pods are gone', async () => {
    const { labels } = (await podOf({ shards: 2 })).metadata;
    const cluster = await clusterWith([
      { metadata: { name: 'unrelated' } },
      { metadata: { name: 'site-waldur-site-agent-1', labels } },
    ]);
    const command = ['template', '--dry-run=server', '--disable-openapi-validation'];
    const apply = (release, shards) => helm([...command, release], { shards }, cluster);

    expect(await apply('site', 3)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('kubectl delete statefulset site-waldur-site-agent'),
    });
    expect(await apply('site', 2)).toMatchObject({ code: 0, stderr: '' });
    expect(await apply('another-site', 3)).toMatchObject({ code: 0, stderr: '' });
  });
});
