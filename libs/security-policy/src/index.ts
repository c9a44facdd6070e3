export * from './built-in.js';
export { WSDL } from './namespaces.js';
export * from './policy.js';
export type { AlgorithmSuite } from './suites.js';
export * from './write-policy.js';
export type { ShopWsdl } from './wsdl/read-wsdl.js';

/** Loaded on demand: the built-in addresses need none of it. */
export function loadWsdlReader(): Promise<typeof import('./wsdl/read-wsdl.js')> {
  return import('./wsdl/read-wsdl.js');
}
