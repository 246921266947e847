const js = require('@eslint/js');
const globals = require('globals');
const tseslint = require('typescript-eslint');

// Top to bottom. A module imports only from the rows below its own.
const LAYERS = [
  ['admin'],
  ['gateway'],
  ['ingress', 'policy', 'tunnel', 'brm', 'bpsec', 'egress'],
  ['backlog', 'interceptors'],
  ['links', 'replicas'],
  ['store'],
  ['metrics'],
  ['config', 'clock'],
  ['log'],
];

const layering = LAYERS.flatMap((row, level) =>
  row.map((name) => {
    const barred = [...LAYERS.slice(0, level + 1).flat(), 'cli'].filter((other) => other !== name);
    const regex = `^(\\.\\./)+(${barred.join('|')})/`;
    return {
      files: [`src/modules/${name}/**/*.ts`],
      rules: {
        'no-restricted-imports': [
          'error',
          { patterns: [{ regex, message: 'Imports point downward only.' }] },
        ],
      },
    };
  }),
);

const PURE = 'protocol/ is pure: no Nest, I/O, clock or randomness.';

module.exports = tseslint.config(
  { ignores: ['dist', 'build', 'native/build', 'coverage'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: __dirname } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
    },
  },
  { files: ['test/**/*.ts'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  ...layering,
  {
    files: ['src/protocol/**/*.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            { regex: '^(?!\\.|node:crypto$|cbor-x$|@node-rs/crc32$)|/(modules|cli)/', message: PURE },
            { regex: '^node:crypto$', importNamePattern: '^(random|generate)', message: PURE },
          ],
        },
      ],
      'no-restricted-globals': ['error', 'process', 'performance', 'setTimeout', 'setInterval', 'console'],
      'no-restricted-properties': [
        'error',
        { object: 'Date', property: 'now', message: PURE },
        { object: 'Math', property: 'random', message: PURE },
      ],
    },
  },
);
