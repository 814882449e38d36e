import { describe, expect, test } from 'vitest';
import { openService, storageSite } from './scene.js';

describe.each(['plugin', 'standalone'])('%s', (dialect) => {
  async function scene(settings = {}) {
    const site = await storageSite();
    const { get } = await openService({ ...site.config, dialect, ...settings });
    const statuses = async () => (await get()).leaves.map(({ status }) => status);
    return { site, get, statuses };
  }

  test.each([
    ['OK', 'active'],
    ['Erred', 'error'],
  ])('a resource that is %s is `removing` only once that is executing', async (state, status) => {
    const { site, get, statuses } = await scene();
    const order = await site.a.change(site.addResource({ state, backend_id: 'data' }), 'terminate');
    const url = expect.any(String);
    expect((await get()).leaves).toMatchObject([
      { status, approve_by_provider_url: url, reject_by_provider_url: url },
    ]);
    expect(JSON.stringify((await get()).body)).not.toContain('removing');
    expect((await get('status=removing')).leaves).toEqual([]);
    await site.a.act(order, 'approve_by_provider');
    expect(await statuses()).toEqual(['removing']);
    await site.a.act(order, 'set_state_done');
    expect(await statuses()).toEqual(['removed']);
  });

  test('provisioner_approves_terminations gives the signal while the provider may still reject', async () => {
    const { site, statuses } = await scene({ provisioner_approves_terminations: true });
    await site.a.change(site.addResource(), 'terminate');
    expect(await statuses()).toEqual(['removing']);
  });

  test('a create that was rejected or deleted has no entry', async () => {
    const { site, get, statuses } = await scene();
    const order = await site.order();
    expect(await statuses()).toEqual(['pending']);
    await site.a.act(order, 'reject_by_provider');
    expect(await get()).toMatchObject({ paths: [], leftOut: 0 });

    const deleted = await site.order();
    expect(await statuses()).toEqual(['pending']);
    await site.a.staff('DELETE', `marketplace-orders/${deleted.uuid}/`);
    site.state.update(deleted.resource, { state: 'Terminated' });
    expect(await statuses()).toEqual([]);
  });

  async function failedCreation(site) {
    const order = await site.order();
    site.state.update(order, { state: 'erred' });
    site.state.update(order.resource, { state: 'Erred', backend_id: 'data' });
    return order.resource;
  }

  async function terminate(site, resource) {
    const order = await site.a.change(resource, 'terminate');
    await site.a.act(order, 'approve_by_provider');
    return order;
  }

  test.each(['Erred', 'Terminating'])(
    'a create that failed is not removed while %s',
    async (state) => {
      const { site, statuses } = await scene();
      const resource = await failedCreation(site);
      const termination = await terminate(site, resource);
      site.state.update(resource, { state });
      expect(await statuses()).toEqual(['error']);
      await site.a.act(termination, 'set_state_done');
      expect(await statuses()).toEqual([]);
    },
  );

  test('a create that failed keeps no directory alive', async () => {
    const { site, statuses } = await scene();
    const live = site.addResource();
    await failedCreation(site);
    expect(await statuses()).toEqual(['active', 'error']);
    const termination = await terminate(site, live);
    expect(await statuses()).toEqual(['removing']);
    await site.a.act(termination, 'set_state_done');
    expect(await statuses()).toEqual(['removed']);
  });

  test('a directory stays while the record of a resource that may share it cannot be read', async () => {
    const { site, get } = await scene();
    const [leaving, staying] = [site.addResource(), site.addResource()];
    await get();
    staying.backend_metadata.storage_directory.version = 2;
    await terminate(site, leaving);
    expect(await get()).toMatchObject({ paths: [], leftOut: 2 });
  });

  test('a resource that loses its record in a renamed project stays in the shared directory', async () => {
    const { site, get } = await scene();
    const [ended, live] = [site.addResource(), site.addResource()];
    const [{ mountPoint }] = (await get()).leaves;
    site.state.update(ended, { state: 'Terminated' });
    site.state.update(site.project, { slug: 'weather' });
    site.state.update(live, { backend_metadata: {} });
    const restarted = await openService({ ...site.config, dialect });
    expect((await restarted.get()).leaves).toMatchObject([{ mountPoint, status: 'active' }]);
  });

  test('a resource that was made and ended between two requests is `removed`', async () => {
    const { site, statuses } = await scene();
    const create = await site.order();
    for (const place of [() => create, () => site.a.change(create.resource, 'terminate')]) {
      const order = await place();
      for (const action of ['approve_by_provider', 'set_state_done'])
        await site.a.act(order, action);
    }
    expect(await statuses()).toEqual(['removed']);
  });
});
