// The package's root: the protocol library, and the types that a site's interceptor is written against.
export * from './protocol';
export type {
  Hook,
  Interceptor,
  InterceptorContext,
  InterceptorFactory,
  Point,
  Verdict,
} from './modules/interceptors/interceptor';
