// How `serve` and `validate` find a backend's service and its settings.

import { bundledPlugins, loadPlugin } from '../backend/loading.js';
import type { Service } from '../backend/service.js';
import { ConfigError } from '../config/problems.js';
import { topLevelKeys } from '../config/service-settings.js';
import { ExplainedError } from '../runtime/errors.js';

export interface ChosenService {
  backend: string;
  service: Service;
  /** Undefined if the settings come from variables alone. */
  file: string | undefined;
}

export async function chooseService(
  backend: string,
  configFile: string | undefined,
): Promise<ChosenService> {
  const service = await (await loadPlugin(backend, process.cwd())).service?.();
  if (!service)
    throw new ExplainedError(`The backend "${backend}" has no service. Run it with -m instead.`);
  const { configVariable, withoutFile } = service;
  const file = configFile ?? (configVariable && process.env[configVariable]);
  if (file) return { backend, service, file };
  if (withoutFile && process.env[withoutFile.selectedBy])
    return { backend, service, file: undefined };
  const instead = withoutFile ? ` To do without a file, set ${withoutFile.selectedBy}.` : '';
  throw new ExplainedError(
    `Name the service's config file with -c${configVariable ? ` or ${configVariable}` : ''}.${instead}`,
  );
}

/** The bundled service whose config this file is. Undefined for any other file. */
export async function recogniseService(file: string): Promise<ChosenService | undefined> {
  let keys: string[];
  try {
    keys = topLevelKeys(file);
  } catch (error) {
    // Loading it as the agent's config will say what is wrong with it.
    if (error instanceof ConfigError) return undefined;
    throw error;
  }
  if (keys.includes('offerings')) return undefined;
  for (const backend of bundledPlugins()) {
    const service = await (await loadPlugin(backend)).service?.();
    if (service?.ownKeys?.some((key) => keys.includes(key))) return { backend, service, file };
  }
  return undefined;
}
