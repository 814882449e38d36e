/** Which certificate authorities are trusted. The variables mean what they mean to httpx. */
import { readdirSync } from 'node:fs';
import path from 'node:path';
import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import { readCertificates } from '../runtime/certificate-file.js';
import { ExplainedError, messageOf } from '../runtime/errors.js';
import { UnreadableFile } from '../runtime/text-file.js';

/** The names that `openssl rehash` gives, and the only ones that OpenSSL looks for in a folder. */
const HASHED_NAME = /^[0-9a-f]{8}\.\d+$/;

/** The variable that replaces the built-in authorities, if one is set. */
export function replacingVariable(): string | undefined {
  return ['SSL_CERT_FILE', 'SSL_CERT_DIR'].find((name) => process.env[name]);
}

/** Undefined where Node's own authorities apply, which include `NODE_EXTRA_CA_CERTS`. */
export function trustedAuthorities(caFile: string | undefined): SecureContext | undefined {
  if (!caFile && !replacingVariable()) return undefined;
  const extra = process.env.NODE_EXTRA_CA_CERTS;
  const ca = [
    ...usualAuthorities(),
    ...(extra ? readNamed('NODE_EXTRA_CA_CERTS', extra) : []),
    ...(caFile ? readNamed('The config', caFile) : []),
  ];
  return createSecureContext({ ca });
}

function usualAuthorities(): readonly string[] {
  const { SSL_CERT_FILE: file, SSL_CERT_DIR: folders } = process.env;
  if (file) return readNamed('SSL_CERT_FILE', file);
  return folders ? readFolders(folders) : rootCertificates;
}

function readNamed(setting: string, file: string): string[] {
  try {
    return readCertificates(file);
  } catch (error) {
    throw new ExplainedError(`${setting} names ${file}, which is of no use. ${messageOf(error)}`);
  }
}

/**
 * As in OpenSSL, a folder or file that cannot be read is passed over. Where no name is hashed, as
 * in a mounted Kubernetes secret, OpenSSL would trust nothing, so all files are read instead.
 */
function readFolders(folders: string): string[] {
  const files = folders.split(path.delimiter).flatMap(filesIn);
  const hashed = files.filter((file) => HASHED_NAME.test(path.basename(file)));
  return (hashed.length > 0 ? hashed : files).flatMap((file) => {
    try {
      return readCertificates(file);
    } catch (error) {
      if (error instanceof UnreadableFile) return [];
      throw error;
    }
  });
}

function filesIn(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isFile() || entry.isSymbolicLink())
      .map(({ name }) => path.join(folder, name));
  } catch {
    return [];
  }
}
