export { Cache } from './cache.js';
export { SharedCalls } from './shared-calls.js';
