export * from './entity.js';
export { download, problemOfUrl } from './follow/download.js';
export * from './follow/feeds.js';
export * from './follow/subscription.js';
export * from './read/read-metadata.js';
