/** The Python agent's name for the federation backend in its role as a username backend. */
export { default } from '../waldur/index.js';
