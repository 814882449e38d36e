import { generateKeyPair, UnsecuredJWT } from 'jose';
import { expect, test } from 'vitest';
import { startIssuer, startService, storageSite } from './scene.js';

test("only the issuer's current tokens for this audience are served", async () => {
  const [site, issuer] = await Promise.all([storageSite(), startIssuer()]);
  const auth = { ...issuer.auth, audience: 'storage' };
  const { get, logged, program, url } = await startService({ ...site.config, auth });
  const { privateKey: key } = await generateKeyPair('RS256');
  const refused = {
    missing: '',
    garbled: 'not-a-token',
    expired: await issuer.sign({ exp: issuer.claims.exp - 3600 }),
    everlasting: await issuer.sign({ exp: undefined }),
    early: await issuer.sign({ nbf: issuer.claims.exp }),
    unsigned: new UnsecuredJWT(issuer.claims).encode(),
    symmetric: await issuer.sign({}, { alg: 'HS256', key: Buffer.from(issuer.keys[0].n) }),
    'foreign key': await issuer.sign({}, { key }),
    'unknown key': await issuer.sign({}, { key, kid: 'other' }),
    'foreign issuer': await issuer.sign({ iss: `${issuer.claims.iss}-other` }),
    'wrong audience': await issuer.sign({ aud: 'portal' }),
    nameless: await issuer.sign({ sub: undefined }),
  };
  for (const [kind, token] of Object.entries(refused))
    expect((await get('debug=true', token)).status, kind).toBe(401);
  expect(site.source.requests).toEqual([]);
  expect((await fetch(`${url}/healthz`)).status).toBe(200);

  for (const claims of [{ preferred_username: 'provisioner' }, {}])
    expect((await get('', await issuer.sign(claims))).status).toBe(200);
  expect((await program.stop()).code).toBe(0);
  expect(logged('Storage listed').map(({ caller }) => caller)).toEqual([
    'provisioner',
    'subject-1',
  ]);
  expect(program.stdout).not.toContain(refused.expired);
});

test("nobody is served until the keys can be fetched, and then only the provisioner's client", async () => {
  const [site, issuer] = await Promise.all([storageSite(), startIssuer()]);
  const { get, program } = await startService(site.config, {
    env: {
      DISABLE_AUTH: 'no',
      CSCS_KEYCLOAK_URL: issuer.auth.keycloak_url,
      CSCS_KEYCLOAK_REALM: 'hpc',
      CSCS_KEYCLOAK_CLIENT_ID: 'provisioner',
    },
  });
  const token = await issuer.sign({ aud: 'account', azp: 'provisioner' });
  issuer.isUp = false;
  expect(await get('', token)).toMatchObject({
    status: 500,
    body: { error: 'InternalServerError' },
  });
  await expect.poll(() => program.stdout).toContain("The issuer's keys cannot be fetched");
  issuer.isUp = true;
  expect((await get('', token)).status).toBe(200);
  for (const [claims, status] of [
    [{ aud: ['account', 'provisioner'], azp: 'tool' }, 200],
    [{ aud: 'account', azp: 'portal' }, 401],
    [{ aud: 'provisioners' }, 401],
    [{ aud: undefined }, 401],
  ])
    expect((await get('', await issuer.sign(claims))).status, JSON.stringify(claims)).toBe(status);
});

test('with auth off it warns, and binds to loopback', async () => {
  const { config } = await storageSite();
  const { host, program, get } = await startService(
    { ...config, port: 0 },
    { args: [], env: { DEBUG: 'other:*' } },
  );
  expect([host, (await get()).status]).toEqual(['127.0.0.1', 200]);
  await expect.poll(() => program.stdout).toMatch(/Authentication is off.*"caller":"dev_user"/s);
});

test('with auth on it binds to loopback too, since tokens would travel in clear', async () => {
  const [{ config }, issuer] = await Promise.all([storageSite(), startIssuer()]);
  const auth = { ...issuer.auth, audience: 'storage' };
  const { host, get } = await startService({ ...config, auth, port: 0 }, { args: [] });
  expect([host, (await get('', await issuer.sign())).status]).toEqual(['127.0.0.1', 200]);
});
