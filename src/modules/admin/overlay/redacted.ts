import { isMapping } from '../../config/document';
import type { Definition } from './overlay';

/** A file names its secrets rather than holds them, with two exceptions. */
export function redacted(document: Definition): Definition {
  const { redis, interceptors } = document;
  const shown = { ...document };
  if (isMapping(redis) && typeof redis.url === 'string') {
    const url = new URL(redis.url.trim());
    url.password = '';
    url.search = '';
    shown.redis = { ...redis, url: url.href };
  }
  if (Array.isArray(interceptors)) {
    // Only the site's own module knows which of its options are secret.
    shown.interceptors = interceptors.map((one: Definition) =>
      one.options === undefined ? one : { ...one, options: '(not shown)' },
    );
  }
  return shown;
}
