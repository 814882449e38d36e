/** Finds import cycles. Which layer may import which is checked by scripts/import-directions.js. */
export default {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    // A cycle could hide behind an import that cannot be followed.
    {
      name: 'no-unresolved',
      severity: 'error',
      from: {},
      to: { couldNotResolve: true, path: '^(\\.|#|waldur-site-agent)' },
    },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsConfig: { fileName: 'tsconfig.check.json' },
    // Imports of types count too.
    tsPreCompilationDeps: true,
  },
};
