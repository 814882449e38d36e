import type * as Http from 'node:http';
import { createRequire } from 'node:module';

/** An `import` reads every export, and from Node 22 on some of them load the whole of `fetch`. */
export const http = createRequire(import.meta.url)('node:http') as typeof Http;
