import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { root, scratchFolder } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { renamedConfig, servedOfferings, startAgent, startFrom } from './agent.js';
import { CHART, clusterWith, helm, render } from './helm.js';
import { initSite, manualLine } from './manual.js';
import { projectFiles } from './secret-volume.js';
import { needs, skipFor } from './tools.js';

needs('unzip');
skipFor(`${process.platform}-${process.arch}` !== 'linux-x64' && 'needs Linux on x64, to run Helm');

const podOf = async (values) => (await render(values)).StatefulSet.spec.template;

test('the chart passes a strict lint', async () => {
  const values = { podMonitor: { enabled: true }, serviceAccount: { create: true } };
  const { code, stdout } = await helm(['lint', '--strict'], values);
  expect(code, stdout).toBe(0);
});

test("the image's tag is the package's version", async () => {
  const { version } = JSON.parse(readFileSync(path.join(root, 'package.json'), 'utf8'));
  expect((await podOf()).spec.containers[0].image).toBe(`agent:${version}`);
});

test.each([
  ['repository', { image: { repository: '' } }],
  ['config', { config: '' }],
  ['configSecret', { configSecret: 'beside-config' }],
  ['fullnameOverride', { fullnameOverride: 'Site Agent' }],
  ['extraVolumes', { extraVolumes: [{ name: 'tmp', emptyDir: {} }] }],
  ['mountPath', { extraVolumeMounts: [{ name: 'data' }] }],
  ['shards', { shards: 0 }],
  ['mode', { mode: 'orders' }],
  ['replicas', { replicas: 0 }],
  ['replicas', { replicas: 2, shards: 2 }],
  ['replicas', { replicas: 2, mode: 'report' }],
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

test('extra volumes, mounts and host aliases join those of the chart', async () => {
  const volume = { name: 'authorities', configMap: { name: 'authorities' } };
  const mount = { name: 'authorities', mountPath: '/etc/authorities' };
  const hostAliases = [{ ip: '192.0.2.1', hostnames: ['b.example.org'] }];
  const { spec: plain } = await podOf();
  const { spec } = await podOf({ extraVolumes: [volume], extraVolumeMounts: [mount], hostAliases });
  expect(spec).toMatchObject({
    hostAliases,
    volumes: [...plain.volumes, volume],
    containers: [{ volumeMounts: [...plain.containers[0].volumeMounts, mount] }],
  });
});

test.each([
  [{}, undefined, undefined],
  [{ name: 'existing' }, 'existing', undefined],
  [{ create: true }, 'site-waldur-site-agent', 'site-waldur-site-agent'],
  [{ create: true, name: 'own' }, 'own', 'own'],
])('serviceAccount %j runs the pod as %s, and makes %s', async (serviceAccount, used, made) => {
  const { ServiceAccount, StatefulSet } = await render({ serviceAccount });
  const { serviceAccountName, automountServiceAccountToken } = StatefulSet.spec.template.spec;
  expect([serviceAccountName, ServiceAccount?.metadata.name]).toEqual([used, made]);
  expect(automountServiceAccountToken).toBe(false);
});

test('a service account takes annotations, and its token is mounted on request', async () => {
  const serviceAccount = { create: true, annotations: { team: 'hpc' }, automountToken: true };
  const { ServiceAccount, StatefulSet } = await render({ serviceAccount });
  expect(ServiceAccount.metadata.annotations).toEqual({ team: 'hpc' });
  expect(StatefulSet.spec.template.spec.automountServiceAccountToken).toBe(true);
});

test('security contexts change only in what the values mention', async () => {
  const { spec: plain } = await podOf();
  const podSecurityContext = { runAsNonRoot: false, runAsUser: 0 };
  const securityContext = { readOnlyRootFilesystem: false };
  const { spec } = await podOf({ podSecurityContext, securityContext });
  expect(spec.securityContext).toEqual({ ...plain.securityContext, ...podSecurityContext });
  expect(spec.containers[0].securityContext).toEqual({
    ...plain.containers[0].securityContext,
    ...securityContext,
  });
});

test('the ids can be left to the cluster', async () => {
  const podSecurityContext = { runAsUser: null, runAsGroup: null, fsGroup: null };
  expect((await podOf({ podSecurityContext })).spec.securityContext).toEqual({
    runAsNonRoot: true,
    seccompProfile: { type: 'RuntimeDefault' },
  });
});

test.each([
  ['', ['own']],
  ['own', ['own']],
  ['tokens', ['own', 'tokens']],
])('an existing Secret holds the config, with filesSecret %j', async (filesSecret, mounted) => {
  const objects = await render({ config: '', configSecret: 'own', filesSecret });
  const { sources } = objects.StatefulSet.spec.template.spec.volumes[0].projected;
  expect(sources.map(({ secret }) => secret.name)).toEqual(mounted);
  expect(objects).not.toHaveProperty('Secret');
});

test.each([
  [{}, 'site-waldur-site-agent'],
  [{ nameOverride: 'agent' }, 'site-agent'],
  [{ nameOverride: 'agent', fullnameOverride: 'federation' }, 'federation'],
  [{ fullnameOverride: 'x'.repeat(70) }, 'x'.repeat(52)],
])('with %j the objects are named %s, and the selectors stay', async (values, name) => {
  const labels = {
    'app.kubernetes.io/name': 'waldur-site-agent',
    'app.kubernetes.io/instance': 'site',
  };
  const objects = await render({ ...values, podMonitor: { enabled: true } });
  expect(objects).toMatchObject({
    Secret: { metadata: { name: `${name}-config` } },
    Service: { metadata: { name } },
    PodMonitor: { metadata: { name } },
    StatefulSet: { metadata: { name }, spec: { serviceName: name } },
  });
  expect(objects.Service.spec.selector).toEqual(labels);
  expect(objects.StatefulSet.spec.selector).toEqual({
    matchLabels: { ...labels, 'waldur-site-agent/shards': '1' },
  });
});

test('an upgrade with --reuse-values, which lacks the newer defaults, renders the same', async () => {
  const chart = scratchFolder();
  cpSync(CHART, chart, { recursive: true });
  const file = path.join(chart, 'values.yaml');
  const firstKeys =
    `image imagePullSecrets config filesSecret env envFrom mode offerings shards port
    podMonitor resources podAnnotations nodeSelector tolerations affinity`.split(/\s+/);
  const defaults = parse(readFileSync(file, 'utf8'));
  writeFileSync(file, stringify(Object.fromEntries(firstKeys.map((key) => [key, defaults[key]]))));
  expect(await render({}, { chart })).toEqual(await render());
});

test("the notes name the release's pods, and its way to change the config", async () => {
  const notesOf = async (values) => {
    const args = ['install', 'site', '--dry-run=client', '--namespace=hpc'];
    return (await helm(args, { fullnameOverride: 'agent', ...values })).stdout.split('NOTES:')[1];
  };
  const notes = await notesOf({});
  expect(notes).toContain('kubectl --namespace hpc exec agent-0 -- waldur-site-agent status');
  expect(notes).toContain('helm upgrade');
  const reloads = (await notesOf({ config: '', configSecret: 'own', shards: 2 })).match(/.*HUP.*/g);
  expect(reloads).toEqual([expect.stringContaining('agent-0'), expect.stringContaining('agent-1')]);
});

test('a pod forwards an order with the files of init, and reloads an updated Secret', async () => {
  const sandbox = await serveSandbox();
  const cwd = await initSite(sandbox);
  const read = (file) => readFileSync(path.join(cwd, file), 'utf8');
  const install = manualLine('helm install');
  const [, filesSecret, configFile] = install.match(/filesSecret=(\S+) --set-file config=(\S+)/);
  const secret = manualLine(`kubectl create secret generic ${filesSecret} `);
  const tokens = Object.fromEntries(
    secret.match(/(?<=--from-file=)\S+/g).map((file) => [path.basename(file), read(file)]),
  );
  const { Secret, StatefulSet } = await render({ config: read(configFile), filesSecret });
  const [{ args, volumeMounts }] = StatefulSet.spec.template.spec.containers;

  const folder = scratchFolder();
  const config = Buffer.from(Secret.data['config.yaml'], 'base64');
  projectFiles(folder, { ...tokens, 'config.yaml': config });
  const order = await sandbox.a.order();
  const expanded = args.map((arg) => arg.replace('$(SHARD_INDEX)', '0'));
  const { pid, address } = await startFrom(folder, expanded, {
    mountPath: volumeMounts[0].mountPath,
  });
  await expect.poll(() => order.state).toBe('done');

  projectFiles(folder, { ...tokens, 'config.yaml': renamedConfig(folder, 'Renamed') });
  process.kill(pid, 'SIGHUP');
  await expect.poll(() => servedOfferings(address)).toContain('Renamed');
});

test('the PodMonitor is optional, and names the job as the alerts expect', async () => {
  expect(await render()).not.toHaveProperty('PodMonitor');
  const { PodMonitor, StatefulSet } = await render({ podMonitor: { enabled: true } });
  const { metadata, spec } = StatefulSet.spec.template;
  expect(metadata.labels).toMatchObject(PodMonitor.spec.selector.matchLabels);
  expect(metadata.labels[PodMonitor.spec.jobLabel]).toBe('waldur-site-agent');
  expect(PodMonitor.spec.podMetricsEndpoints).toEqual([{ port: spec.containers[0].ports[0].name }]);
});

test('of two replicas both are ready, and the standby goes on when the other is replaced', async () => {
  const { a, b, config } = await serveSandbox();
  const { replicas, updateStrategy, template } = (await render({ replicas: 2 })).StatefulSet.spec;
  expect([replicas, updateStrategy]).toEqual([2, { type: 'RollingUpdate' }]);
  const [{ args, readinessProbe }] = template.spec.containers;
  const folder = scratchFolder();
  projectFiles(folder, { 'config.yaml': stringify(config) });
  const env = { WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES: '0.01' };
  const activeOf = async ({ address }) =>
    (await (await fetch(`http://${address}/metrics`)).text()).match(/agent_active\{.*\} (\d)/)?.[1];

  const first = await startFrom(folder, args, { env });
  await expect.poll(() => activeOf(first)).toBe('1');
  const second = await startFrom(folder, args, { env });
  const probe = `http://${second.address}${readinessProbe.httpGet.path}`;
  await expect.poll(async () => (await fetch(probe)).status).toBe(200);
  expect(await activeOf(second)).toBe('0');

  process.kill(first.pid, 'SIGTERM');
  await expect.poll(() => activeOf(second)).toBe('1');
  const order = await a.order();
  await expect.poll(() => order.state).toBe('done');
  expect(b.orders).toHaveLength(1);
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
      served.push(...(await servedOfferings(address)));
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
});

describe('beside running pods', () => {
  const command = ['template', '--dry-run=server', '--disable-openapi-validation'];
  const accepted = { code: 0, stderr: '' };
  const refused = (cure) => ({ code: 1, stderr: expect.stringContaining(cure) });

  async function applierBeside(name, labels) {
    const pods = [{ metadata: { name: 'unrelated' } }, { metadata: { name, labels } }];
    const kubeconfig = await clusterWith(pods);
    return (release, values) => helm([...command, release], values, { kubeconfig });
  }

  test('neither the number of shards nor the name can change', async () => {
    const { labels } = (await podOf({ shards: 2 })).metadata;
    const apply = await applierBeside('site-waldur-site-agent-1', labels);
    const refusal = refused('kubectl delete statefulset site-waldur-site-agent ');

    expect(await apply('site', { shards: 3 })).toMatchObject(refusal);
    expect(await apply('site', { shards: 2, fullnameOverride: 'new' })).toMatchObject(refusal);
    expect(await apply('site', { shards: 2 })).toMatchObject(accepted);
    expect(await apply('another-site', { shards: 3 })).toMatchObject(accepted);
  });

  test("the Python agent's release cannot be upgraded to this chart", async () => {
    const apply = await applierBeside('site-waldur-site-agent-event-process-5d8f-x2c4q', {
      'app.kubernetes.io/name': 'waldur-site-agent',
      'app.kubernetes.io/instance': 'site',
      'app.kubernetes.io/component': 'event-process',
    });
    expect(await apply('site')).toMatchObject(refused('kubectl delete deployment --selector'));
    expect(await apply('another-site')).toMatchObject(accepted);
  });

  test("another chart's pods in the same release are no obstacle", async () => {
    const apply = await applierBeside('site-portal-report-5d8f-x2c4q', {
      'app.kubernetes.io/name': 'portal',
      'app.kubernetes.io/instance': 'site',
      'app.kubernetes.io/component': 'report',
    });
    expect(await apply('site')).toMatchObject(accepted);
  });
});
