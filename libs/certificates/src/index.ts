export * from './certificate-trust.js';
export * from './certificate-user.js';
export * from './generate.js';
export * from './key-folder.js';
export * from './key-pair.js';
export * from './pattern.js';
export * from './pkcs12.js';
export * from './revocation.js';
