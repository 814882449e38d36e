import { once } from 'node:events';
import { createServer } from 'node:http';

import { getRequestListener } from '@hono/node-server';
import { defineService, listen } from 'waldur-site-agent/plugin';
import { readGidFile } from '../listing/gids.js';
import { allowsPlaceholders } from '../listing/targets.js';
import { createApp } from './app.js';
import { serviceSettingsSchema, VARIABLES, WITHOUT_FILE } from './settings.js';

/** A view of Waldur's storage resources as a directory tree, for a provisioner to poll. */
export const service = defineService({
  settings: serviceSettingsSchema,
  configVariable: 'WALDUR_CSCS_STORAGE_PROXY_CONFIG_PATH',
  variables: VARIABLES,
  withoutFile: WITHOUT_FILE,
  ownKeys: ['storage_systems', 'auth', 'dialect'],
  process: (settings) => ({ proxy: settings.waldur_socks_proxy, isVerbose: settings.debug }),

  describe({ storage_systems, dialect, backend_settings: { unix_gid_file } }) {
    return [
      ...Object.entries(storage_systems).map(([name, slug]) => `${name} → offering ${slug}`),
      `dialect: ${dialect}`,
      ...(unix_gid_file ? [`GIDs in unix_gid_file: ${readGidFile(unix_gid_file).size}`] : []),
    ];
  },

  async start(context) {
    const { settings, log, findings } = context;
    // The file is read once now, so that a mistake in it stops start-up instead of failing the
    // first request.
    readGidFile(settings.backend_settings.unix_gid_file);
    if (settings.auth.disable_auth)
      findings.mention({
        code: 'storage-development-mode',
        subject: 'Authentication is off: whoever can connect is served, as dev_user',
      });
    if (allowsPlaceholders(settings.backend_settings))
      findings.mention({
        code: 'storage-development-mode',
        subject: 'Missing GIDs, UIDs and emails are made up: do not provision from this list',
      });

    // By default Hono replaces the global Request and Response, but the Waldur client needs Node's
    // own.
    const handle = getRequestListener(createApp(context).fetch, { overrideGlobalObjects: false });
    const server = createServer((request, response) => {
      // `close` spares a busy connection, on which the old settings could go on serving after a reload.
      response.on('finish', () => server.listening || request.socket.end());
      void handle(request, response);
    });
    // It speaks plain HTTP, so only `--listen` lets callers' tokens cross a network.
    const address = context.listen ?? { host: '127.0.0.1', port: settings.port };
    log.info(await listen(server, address), 'Storage service is listening');
    return async () => {
      await once(server.close(), 'close');
    };
  },
});
