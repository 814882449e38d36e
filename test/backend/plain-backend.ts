// A backend that honours none of the optional keys.
import { definePlugin, z } from '../../src/plugin.js';
import { site } from './site-backend.js';

export default definePlugin({
  settings: z.object({}),
  usesGate: true,
  create(context) {
    site.plainContext = context;
    return { usage: { read: async () => () => undefined } };
  },
});
