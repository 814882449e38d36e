import { Hono } from 'hono';
import type { ServiceContext } from 'waldur-site-agent/plugin';
import { readInventory } from '../listing/inventory.js';
import { TreeBuilder } from '../listing/tree.js';
import { authenticator } from './auth.js';
import { debugReply } from './debug.js';
import { replyToFailure } from './failures.js';
import { pageOf, matchesFilter, queryReader, type Query } from './query.js';
import type { ServiceSettings } from './settings.js';

/** The routes of `openapi/storage-service.yaml`. */
export function createApp(context: ServiceContext<ServiceSettings>): Hono {
  const { settings, log } = context;
  const waldur = context.connect({
    side: 'source',
    baseUrl: settings.waldur_api_url,
    credentials: { token: settings.waldur_api_token, tokenFile: settings.waldur_api_token_file },
    tls: { verify: settings.waldur_verify_ssl, caFile: settings.waldur_ca_file },
  });
  const authenticate = authenticator(settings.auth, (request) => context.fetch(request));
  const readQuery = queryReader(Object.keys(settings.storage_systems));
  const builder = new TreeBuilder(waldur, settings.backend_settings, log);

  const app = new Hono({ strict: false });
  app.get('/healthz', (call) => call.json({ status: 'ok' }));
  app.get('/api/storage-resources', async (call) => {
    const caller = await authenticate(call.req.header('authorization'));
    const query = readQuery(call.req.query());
    const slugs = offeringSlugs(settings, query);
    const inventory = await readInventory(waldur, slugs);
    call.header('Cache-Control', 'no-store');
    if (query.debug) {
      log.info({ caller, query }, 'Debug view sent');
      return call.json(await debugReply(waldur, settings, { query, slugs, inventory }));
    }

    const tree = await builder.build(inventory.resources, (row) =>
      matchesFilter(query.state, row.state),
    );
    const entries = tree.entries.filter(
      ({ status, storageDataType }) =>
        matchesFilter(query.status, status) && matchesFilter(query.data_type, storageDataType.key),
    );
    log.info({ caller, query, total: entries.length, left_out: tree.leftOut }, 'Storage listed');
    call.header('X-Left-Out-Count', String(tree.leftOut));
    return call.json({ status: 'success', ...pageOf(entries, query, slugs) });
  });
  app.notFound((call) => call.json({ detail: 'Not found. Try GET /api/storage-resources/.' }, 404));
  app.onError((error, call) => replyToFailure(error, call, log));
  return app;
}

function offeringSlugs({ storage_systems }: ServiceSettings, query: Query): string[] {
  const asked = Object.entries(storage_systems).filter(([name]) =>
    matchesFilter(query.storage_system, name),
  );
  return [...new Set(asked.map(([, slug]) => slug))];
}
