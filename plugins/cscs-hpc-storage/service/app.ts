import { createRequire } from 'node:module';
import { Hono, type Context } from 'hono';
import { readTextFile, type ServiceContext } from 'waldur-site-agent/plugin';
import { parse } from 'yaml';
import { WaldurError, type Reporter } from '#internal';
import { Gids, UserApi } from '../listing/gids.js';
import { ListUnavailable, readInventory } from '../listing/inventory.js';
import { TreeBuilder } from '../listing/tree.js';
import type { Dialect } from '../settings.js';
import { authenticator, Unauthenticated } from './auth.js';
import { debugReply, describeFailure } from './debug.js';
import { InvalidQuery, matchesFilter, pageOf, queryReader, type Query } from './query.js';
import type { ServiceSettings } from './settings.js';
import path from 'node:path';

/** The routes of `openapi/storage-service.yaml`. */
export function createApp(context: ServiceContext<ServiceSettings>): Hono {
  const { settings, log, findings, version } = context;
  const { dialect, provisioner_approves_terminations } = settings;
  const waldur = context.connect({
    side: 'source',
    baseUrl: settings.waldur_api_url,
    credentials: { token: settings.waldur_api_token, tokenFile: settings.waldur_api_token_file },
    tls: { verify: settings.waldur_verify_ssl, caFile: settings.waldur_ca_file },
  });
  const fetch = (request: Request) => context.fetch(request);
  const authenticate = authenticator(settings.auth, fetch);
  const readQuery = queryReader(Object.keys(settings.storage_systems), dialect);
  const listing = { ...settings.backend_settings, dialect, provisioner_approves_terminations };
  const userApi = settings.hpc_user_api && new UserApi(settings.hpc_user_api, fetch);
  const builder = new TreeBuilder(waldur, new Gids(waldur, listing, userApi), listing, findings);

  const allSlugs = [...new Set(Object.values(settings.storage_systems))];

  const app = new Hono({ strict: false });
  app.get('/healthz', (call) => call.json({ status: 'ok' }));
  app.get('/openapi.json', (call) => call.json(readDescription()));
  app.get('/api/storage-resources', async (call) => {
    const caller = await authenticate(call.req.header('authorization'));
    const query = readQuery(call.req.query());
    const slugs = offeringSlugs(settings, query);
    const inventory = await readInventory(waldur, allSlugs, slugs);
    call.header('Cache-Control', 'no-store');
    if (query.debug) {
      log.info({ caller, query }, 'Debug view sent');
      return call.json(await debugReply(waldur, settings, { query, slugs, inventory }));
    }

    // In the standalone dialect, `status=pending` lists only the parents of pending resources.
    const leafStatus = dialect === 'standalone' ? query.status : null;
    const tree = await builder.build(inventory.resources, {
      offeringSlugs: slugs,
      isWanted: ({ state }, status) =>
        matchesFilter(query.state, state) && matchesFilter(leafStatus, status),
    });
    const entries = tree.entries.filter(
      ({ status, storageDataType }) =>
        matchesFilter(query.status, status) && matchesFilter(query.data_type, storageDataType.key),
    );
    log.info({ caller, query, total: entries.length, left_out: tree.leftOut }, 'Storage listed');
    call.header('X-Left-Out-Count', String(tree.leftOut));
    return call.json({ version, status: 'success', ...pageOf(entries, query, slugs, dialect) });
  });
  app.notFound((call) => call.json({ detail: 'Not found. Try GET /api/storage-resources/.' }, 404));
  app.onError((error, call) => replyToFailure(error, call, findings, dialect));
  return app;
}

function readDescription() {
  const manifest = createRequire(import.meta.url).resolve('waldur-site-agent/package.json');
  const file = path.join(path.dirname(manifest), 'openapi/storage-service.yaml');
  return parse(readTextFile(file)) as object;
}

function offeringSlugs({ storage_systems }: ServiceSettings, query: Query): string[] {
  const asked = Object.entries(storage_systems).filter(([name]) =>
    matchesFilter(query.storage_system, name),
  );
  return [...new Set(asked.map(([, slug]) => slug))];
}

const SEE_LOG = "The service's log has the cause.";

/** The documented reply for each thing that can go wrong. */
function replyToFailure(
  error: Error,
  context: Context,
  findings: Reporter,
  dialect: Dialect,
): Response {
  const reason = error.message;
  if (error instanceof InvalidQuery) return context.json({ detail: error.problems }, 422);
  if (error instanceof Unauthenticated) {
    findings.log.info({ reason }, 'Caller is refused');
    const help = 'Send a current token from Keycloak, as "Authorization: Bearer <token>".';
    return context.json({ detail: reason, error: 'AuthenticationError', help }, 401, {
      'WWW-Authenticate': 'Bearer',
    });
  }

  findings.mention({
    code: 'storage-not-listed',
    subject: 'Storage cannot be listed',
    error,
    level: 'error',
  });
  if (error instanceof WaldurError && dialect === 'standalone') {
    const detail = describeFailure(error);
    return context.json({ detail, error: 'UpstreamServiceError', message: SEE_LOG }, 502);
  }
  if (error instanceof WaldurError || error instanceof ListUnavailable) {
    const text = error instanceof WaldurError ? `${describeFailure(error)} ${SEE_LOG}` : reason;
    return context.json({ status: 'error', error: text, code: 500 }, 500);
  }
  const detail = `The request could not be handled. ${SEE_LOG}`;
  return context.json({ detail, error: 'InternalServerError' }, 500);
}
