import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { root } from '../test/support/programs.js';
import { removeRecord } from '../test/support/records.js';

/** A built checkout of this package. `prepare` suits a sandbox and its config to it. */
class Release {
  constructor({ folder, modules, prepare = () => undefined }) {
    Object.assign(this, { folder, modules, prepare });
  }

  path = (...names) => path.join(this.folder, ...names);

  /** The build in this process, as a `Simulation` takes it. */
  async load() {
    const urls = ['config/load', ...this.modules].map((name) =>
      pathToFileURL(this.path(`dist/src/${name}.js`)),
    );
    const loaded = await Promise.all(urls.map(({ href }) => import(href)));
    return Object.assign({ prepare: this.prepare }, ...loaded);
  }
}

export const releases = {
  ours: new Release({ folder: root, modules: ['agent/runtime', 'agent/start'] }),
  /** The first release. It has a folder once it is built. */
  old: new Release({
    modules: ['cli/runtime', 'cli/agent'],
    prepare({ a, b, config }) {
      // It stored no records, and it needs profile fields that Waldur shows only to staff.
      a.resources.forEach(removeRecord);
      for (const offering of config.offerings) {
        offering.waldur_api_token = a.info.staff_token;
        offering.backend_settings.target_api_token = b.info.staff_token;
      }
    },
  }),
};
