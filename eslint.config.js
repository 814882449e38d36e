import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';
import { importDirections } from './scripts/import-directions.js';

const noPrivateKeyword = {
  selector: '[accessibility="private"]',
  message: 'Write a private member as #name.',
};

export default defineConfig(
  { ignores: ['dist', 'coverage', '.cache', '**/*.gen.ts'] },
  js.configs.recommended,
  {
    files: ['{src,plugins,sandbox,scripts}/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked, tseslint.configs.stylisticTypeChecked],
    languageOptions: { parserOptions: { project: 'tsconfig.check.json' } },
    plugins: { local: { rules: { 'import-directions': importDirections } } },
    rules: {
      'local/import-directions': 'error',
      'no-restricted-syntax': ['error', noPrivateKeyword],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    // stompjs declares its plain option objects as classes.
    files: ['src/events/stomp-connection.ts'],
    rules: { '@typescript-eslint/no-unsafe-class-instance-assignment': 'off' },
  },
  {
    // Tests carry no annotations, so the rules that need types would only see `any` there.
    files: ['{test,e2e,bench}/**/*.ts', '*.ts'],
    extends: [tseslint.configs.recommended],
  },
);
