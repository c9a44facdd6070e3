export { importAdfs } from './adfs/import-adfs.js';
export { compareTokens, type Difference } from './compare/compare-tokens.js';
export { describeToken, type TokenFacts } from './compare/describe-token.js';
export type { CxfOptions } from './cxf/command.js';
export { importCxf } from './cxf/import-cxf.js';
export type { Draft } from './draft.js';
