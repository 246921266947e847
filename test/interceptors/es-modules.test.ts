import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

// Jest has a module system of its own, so the loader runs in a plain Node process.
const SCRIPT = `
const ts = require('typescript');
require.extensions['.ts'] = (module, fileName) => {
  const compilerOptions = { module: 'node16', target: 'es2023' };
  const source = require('node:fs').readFileSync(fileName, 'utf8');
  module._compile(ts.transpileModule(source, { compilerOptions }).outputText, fileName);
};
const { loadInterceptor } = require('./src/modules/interceptors/load-interceptor.ts');
Promise.all(process.argv.slice(1).map((module) => loadInterceptor({ name: 'x', module, options: 'given' })))
  .then((loaded) => console.log(JSON.stringify(loaded.map(({ name }) => name))));
`;

test('ES modules load, with and without an await at the top level', () => {
  const folder = mkdtempSync(join(tmpdir(), 'bibegw-esm-'));
  try {
    const paths = ['"plain"', 'await Promise.resolve("awaited")'].map((word, index) => {
      const path = join(folder, `guard #${index}.mjs`);
      const factory = '(options) => ({ name: `${word} ${options}`, incoming() {} })';
      writeFileSync(path, `const word = ${word}; export default ${factory};`);
      return path;
    });
    const output = execFileSync(process.execPath, ['-e', SCRIPT, ...paths], {
      cwd: join(__dirname, '../..'),
    });
    expect(JSON.parse(output.toString())).toEqual(['plain given', 'awaited given']);
  } finally {
    rmSync(folder, { recursive: true });
  }
});
