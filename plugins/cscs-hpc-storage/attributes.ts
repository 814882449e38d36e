/** Checks the attributes and options of a resource that end up in a path or a file mode. */
import { ExplainedError } from 'waldur-site-agent/plugin';

/**
 * One resource cannot safely be listed for the provisioner. It is left out, and the others are
 * still listed.
 */
export class UnlistableResource extends ExplainedError {}

/** The result, or the reason why the resource cannot be listed. */
export function attempt<Result extends object>(work: () => Result): Result | string {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof UnlistableResource)) throw error;
    return error.message;
  }
}

interface Attributed {
  attributes: Record<string, unknown>;
  options?: Record<string, unknown>;
}

/** No separator, no `..`, no hidden name, and nothing that a shell or a command would interpret. */
export const DIRECTORY_NAME = /^\w[\w.-]{0,254}$/;
export const DIRECTORY_NAME_RULE =
  'Use up to 255 letters, digits, "_", "-" and ".", and do not start with "-" or ".".';

export const OCTAL_MODE = /^[0-7]{3,4}$/;
/** Only the project's group gets in. */
export const DEFAULT_PERMISSION = '770';

/**
 * Throws unless the value is a safe directory name. The provisioner runs as root, so every part of
 * a mount point is checked here.
 */
export function directoryName(source: string, value: unknown): string {
  if (typeof value === 'string' && DIRECTORY_NAME.test(value)) return value;
  throw new UnlistableResource(`${source} cannot name a directory. ${DIRECTORY_NAME_RULE}`);
}

export function dataTypeOf({ attributes }: Attributed): string {
  const value = unlessBlank(attributes.storage_data_type) ?? 'store';
  return directoryName('storage_data_type', value).toLowerCase();
}

export function permissionOf(
  { attributes, options }: Attributed,
  fallback = DEFAULT_PERMISSION,
): string {
  const value =
    unlessBlank(options?.permissions) ?? unlessBlank(attributes.permissions) ?? fallback;
  if (typeof value === 'string' && OCTAL_MODE.test(value)) return value;
  throw new UnlistableResource(
    'permissions is not an octal mode. Write it as text, like "770" or "2770".',
  );
}

/** The mode without any rights for the group and for others. */
export const closedToOthers = (mode: string) => `${mode.slice(0, -2)}00`;

/** A form field that was left empty arrives as null or as empty text. */
export function unlessBlank(value: unknown): unknown {
  return value === '' || value === null ? undefined : value;
}
