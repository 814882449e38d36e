import { X509Certificate } from 'node:crypto';
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import { readBytes, UnreadableFile } from './text-file.js';

const PEM_BLOCK = /-----BEGIN ((?:TRUSTED |X509 )?CERTIFICATE)-----([^-]*)/g;

/** Reads a PEM bundle or one DER certificate, and returns each certificate as PEM. */
export function readCertificates(file: string): string[] {
  const bytes = readBytes(file);
  // Only the text between the markers counts, so a comment may be in any code page.
  const text = legacyHookDecode(bytes);
  const blocks = [...text.matchAll(PEM_BLOCK)].map(({ 1: label = '', 2: body = '', index }) => {
    const lines = body.replace(/\s/g, '').replace(/.{1,64}/g, '$&\n');
    const pem = `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
    if (parse(pem)) return pem;
    const line = text.slice(0, index).split('\n').length;
    throw new UnreadableFile(`The certificate on line ${line} is damaged. Copy it again.`, line);
  });
  // Deployments mount an empty file where a site has no authority of its own.
  if (blocks.length > 0 || text.trim() === '') return blocks;
  const der = parse(bytes);
  if (der) return [der.toString()];
  throw new UnreadableFile(
    'The file holds no certificate in PEM or DER form. Export the authority as PEM, which starts with "-----BEGIN CERTIFICATE-----".',
  );
}

function parse(content: string | Buffer): X509Certificate | undefined {
  try {
    return new X509Certificate(content);
  } catch {
    return undefined;
  }
}
