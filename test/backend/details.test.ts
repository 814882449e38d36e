import { expect, test } from 'vitest';
import { site, siteScene } from './site-scene.js';

test('a pause is enforced while an order is open, and shows on A in the same pass', async () => {
  const { a, provision, sync } = siteScene();
  const { resource, account } = await provision();
  await a.change(resource, 'update_limits', { limits: { node_hours: 20 } });
  resource.paused = true;
  account.limits.node_hours = 1;
  await sync();
  expect([resource.state, account.qos, resource.backend_metadata.qos]).toEqual([
    'Updating',
    'paused',
    'paused',
  ]);
  expect(account.limits.node_hours).toBe(1);

  site.inspections = a.requests.length = 0;
  await sync();
  expect([site.inspections, a.writes]).toEqual([1, []]);
});

test('a pause that was lifted after the list was read is not enforced', async () => {
  const { a, provision, sync } = siteScene();
  const { resource, account } = await provision();
  resource.paused = true;
  a.intercept(/GET .*provider-resources\/\w+\/$/, (next) => {
    resource.paused = false;
    return next();
  });
  await sync();
  expect(account.qos).toBe('normal');
});

test('the brake holds many lowered limits, and no pause', async () => {
  const { sim, provision, sync } = siteScene();
  sim.config.brake_above_resources = 1;
  const all = [await provision(), await provision({ name: 'Second' })];
  for (const { resource } of all) resource.limits = { node_hours: 1, storage_tb: 2 };
  all[0].resource.paused = true;
  await sync();
  expect(all.map(({ account }) => account.limits.node_hours)).toEqual([600, 600]);
  expect(all[0].account.qos).toBe('paused');
  expect(sim.logged(/Changes are held/)).toMatchObject([{ risk: 'lower-limits' }]);

  all[1].resource.limits.node_hours = 10;
  await sync();
  expect(all.map(({ account }) => account.limits.node_hours)).toEqual([60, 600]);
});
