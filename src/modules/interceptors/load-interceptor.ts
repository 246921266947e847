import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import type { InterceptorConfig } from '../config/config';
import { OperatorError } from '../log/operator-error';
import { errorText } from './error-text';
import type { Interceptor, InterceptorFactory } from './interceptor';
import { POINTS } from './stage';

/** `require` loads both kinds of module, except an ES module that awaits at its top level. */
const NEEDS_IMPORT = ['ERR_REQUIRE_ASYNC_MODULE', 'ERR_REQUIRE_ESM'];

/** Loads a site's module and calls its factory. Every failure is an OperatorError. */
export async function loadInterceptor({ name, module, options }: InterceptorConfig): Promise<Interceptor> {
  const fault = (problem: string): OperatorError => new OperatorError(`interceptor ${name}: ${problem}`);

  const exported = await exportsOf(module).catch((error: unknown) => {
    throw fault(`cannot load ${module}: ${errorText(error).split('\n')[0]}`);
  });
  const factory = factoryIn(exported);
  if (!factory) throw fault(`${module} must export a factory function, as module.exports or as its default`);

  let interceptor: Interceptor | undefined;
  try {
    interceptor = await factory(options);
  } catch (error) {
    throw fault(`its factory failed: ${errorText(error)}`);
  }

  // A guard whose only method is misspelt would otherwise let everything through.
  const points = POINTS.filter((point) => interceptor?.[point] !== undefined);
  if (points.length === 0) throw fault(`its factory must give an object with one of ${POINTS.join(', ')}`);
  for (const point of points) {
    if (typeof interceptor[point] !== 'function') throw fault(`${point} must be a function`);
  }
  return interceptor;
}

async function exportsOf(path: string): Promise<unknown> {
  try {
    return createRequire(__filename)(path) as unknown;
  } catch (error) {
    if (!NEEDS_IMPORT.includes((error as NodeJS.ErrnoException | undefined)?.code ?? '')) throw error;
    return (await import(pathToFileURL(path).href)) as unknown;
  }
}

function factoryIn(exported: unknown): InterceptorFactory | undefined {
  const candidates = [exported, (exported as { default?: unknown } | undefined)?.default];
  return candidates.find((candidate): candidate is InterceptorFactory => typeof candidate === 'function');
}
