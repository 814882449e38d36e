import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { mustRun } from '../package/installed.js';
import { startIssuer, storageSite } from '../plugins/cscs-hpc-storage/scene.js';
import { launch, root, scratchFolder, spawnProgram } from '../support/processes.js';
import { localised } from './agent.js';
import { resolvedService } from './compose.js';
import { installFiles, manualLine } from './manual.js';
import { settingsOf } from './systemd.js';
import { needs } from './tools.js';

/** Fills the folder `storage` from the examples, as the manual says. */
async function prepareFiles() {
  const [site, issuer] = await Promise.all([storageSite(), startIssuer()]);
  site.state.update(site.customer, { slug: 'university' });
  site.addResource();

  const cwd = scratchFolder();
  mkdirSync(path.join(cwd, 'storage'));
  symlinkSync(path.join(root, 'config'), path.join(cwd, 'config'));
  await mustRun('sh', ['-c', manualLine('cp config/services/')], { cwd });
  const file = path.join(cwd, 'storage/storage.yaml');
  const text = readFileSync(file, 'utf8')
    .replace(/^waldur_api_token:.*/m, manualLine('waldur_api_token_file:'))
    .replace(/(?<=waldur_api_url: ).*/, site.config.waldur_api_url)
    .replace(/(?<=keycloak_url: ).*/, issuer.auth.keycloak_url);
  writeFileSync(file, text);
  writeFileSync(path.join(cwd, 'storage/waldur.token'), site.config.waldur_api_token);
  return { cwd, token: await issuer.sign({ aud: 'storage-service' }) };
}

/** Starts a recipe's command, and expects the list for the token and for nobody else. */
async function expectToServe(args, folder, mountPath, token) {
  const service = launch('waldur-site-agent', localised(args, folder, mountPath));
  const listening = () => service.logs.find(({ port }) => port);
  await expect.poll(() => listening() ?? service.stderr).toHaveProperty('port');
  const address = `127.0.0.1:${listening().port}`;
  const list = (headers) => fetch(`http://${address}/api/storage-resources/`, { headers });

  expect((await list()).status).toBe(401);
  const reply = await list({ authorization: `Bearer ${token}` });
  expect(await reply.text()).toContain('/centre/university/climate');
  return { service, address };
}

const listenedPort = (args) => Number(args.join(' ').match(/--listen=0\.0\.0\.0:(\d+)/)[1]);

describe('with Compose', () => {
  needs('docker-compose');

  test('the service lists, and is healthy only while it runs', async () => {
    const { cwd, token } = await prepareFiles();
    const { command, mount, healthcheck } = await resolvedService(
      'deploy/compose/storage/compose.yaml',
    );
    const folder = await installFiles(cwd, mount.source);
    const { service, address } = await expectToServe(command, folder, mount.target, token);

    const own = `127.0.0.1:${listenedPort(command)}`;
    expect(healthcheck.test).toEqual(['CMD', 'node', '--eval', expect.stringContaining(own)]);
    const check = ['--eval', healthcheck.test[3].replace(own, address)];
    expect((await spawnProgram(process.execPath, check).exited).code).toBe(0);
    expect((await service.stop()).code).toBe(0);
    expect((await spawnProgram(process.execPath, check).exited).code).toBe(1);
  });
});

test("the unit's command lists, and its reload puts a new audience in force", async () => {
  const { cwd, token } = await prepareFiles();
  const mountPath = '/etc/waldur-site-agent-storage';
  const unit = 'waldur-site-agent-storage.service';
  const [[, ...args]] = settingsOf(unit, 'ExecStart');
  const folder = await installFiles(cwd, mountPath);
  const { service } = await expectToServe(args, folder, mountPath, token);

  const file = path.join(folder, 'storage.yaml');
  writeFileSync(file, readFileSync(file, 'utf8').replace(/(?<=audience: ).*/, 'another'));
  const [[command, ...words]] = settingsOf(unit, 'ExecReload');
  await mustRun(
    command,
    words.map((word) => word.replace('$MAINPID', service.child.pid)),
  );
  await expect.poll(() => service.stdout).toContain('Config reloaded');
  // The test asks for any free port, so the service has a new one now.
  const { port } = service.logs.findLast((line) => line.port);
  const headers = { authorization: `Bearer ${token}` };
  const reply = await fetch(`http://127.0.0.1:${port}/api/storage-resources/`, { headers });
  expect(reply.status).toBe(401);
});

test("the manifest's pod lists from the manual's Secret, and its probes and Service reach it", async () => {
  const { cwd, token } = await prepareFiles();
  const manifest = readFileSync(path.join(root, 'deploy/kubernetes/storage.yaml'), 'utf8');
  const [deployment, service] = parseAllDocuments(manifest).map((document) => document.toJS());
  const { metadata, spec } = deployment.spec.template;
  const [{ args, ports, volumeMounts, readinessProbe, livenessProbe }] = spec.containers;
  const secret = manualLine(`kubectl create secret generic ${spec.volumes[0].secret.secretName} `);
  const folder = path.join(cwd, secret.split('--from-file=')[1]);
  const { address } = await expectToServe(args, folder, volumeMounts[0].mountPath, token);

  const { targetPort } = service.spec.ports[0];
  expect(ports).toEqual([{ name: targetPort, containerPort: listenedPort(args) }]);
  expect(service.spec.selector).toEqual(metadata.labels);
  expect(deployment.spec.selector.matchLabels).toEqual(metadata.labels);
  for (const { httpGet } of [readinessProbe, livenessProbe]) {
    expect(httpGet.port).toBe(targetPort);
    expect((await fetch(`http://${address}${httpGet.path}`)).status).toBe(200);
  }
});
