// Runs waldur-cscs-hpc-storage from PyPI, the service that storage provisioners are written for.
import { execFile, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { root, scratchFolder } from './processes.js';

const REQUIREMENTS = path.join(root, 'test/interop/python/storage-requirements.txt');

const execute = promisify(execFile);

/** Installs exactly the pinned packages unless they are cached, and returns their Python. */
async function install() {
  const userCache = process.env.XDG_CACHE_HOME || path.join(homedir(), '.cache');
  const cache = path.join(userCache, 'waldur-site-agent');
  const pins = createHash('sha256').update(readFileSync(REQUIREMENTS)).digest('hex').slice(0, 12);
  const installed = path.join(cache, `standalone-storage-${pins}`);
  const python = path.join(installed, 'bin/python');
  if (existsSync(python)) return python;

  // A virtual environment cannot be moved, so it gets its name by a link, once it is complete.
  mkdirSync(cache, { recursive: true });
  const venv = mkdtempSync(`${installed}-`);
  try {
    await execute('python3', ['-m', 'venv', venv]);
    const options = ['--quiet', '--no-compile', '--no-deps', '--requirement', REQUIREMENTS];
    await execute(path.join(venv, 'bin/pip'), ['install', ...options]);
    if (!existsSync(python)) rmSync(installed, { force: true });
    symlinkSync(venv, installed);
  } catch (error) {
    rmSync(venv, { recursive: true, force: true });
    // Another process may have finished first.
    if (!existsSync(python)) throw error;
  }
  return python;
}

/**
 * Starts it on loopback and returns its URL. It contacts nothing but `WALDUR_API_URL`: it inherits
 * no variable and finds no `.env`, so it has no address for Sentry or the HPC User API. Its default
 * Keycloak is a real host, so that is replaced even though authentication is off.
 */
export async function startStandaloneStorage(variables) {
  const app = 'waldur_cscs_hpc_storage.api.main:app';
  const child = spawn(
    await install(),
    ['-m', 'uvicorn', app, '--host', '127.0.0.1', '--port', '0'],
    {
      cwd: scratchFolder(),
      env: { ...variables, DISABLE_AUTH: 'true', CSCS_KEYCLOAK_URL: variables.WALDUR_API_URL },
      stdio: ['ignore', 'ignore', 'pipe'],
    },
  );
  const closed = once(child, 'close');
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await closed;
  });
  let output = '';
  child.stderr.setEncoding('utf8').on('data', (text) => (output += text));
  const url = () => /running on (http:\S+) /.exec(output)?.[1];
  await expect.poll(() => url() ?? child.exitCode, { timeout: 300_000 }).not.toBeNull();
  expect(url(), output).toBeDefined();
  return url();
}
