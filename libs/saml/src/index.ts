import { Module } from '@nestjs/common';
import { Saml11TokenProvider, Saml2TokenProvider } from './token-providers.js';
import { SamlTokenValidator } from './token-validator.js';

export { signerFor } from './for-party.js';
export * from './namespaces.js';
export * from './read-assertion.js';
export { Saml2TokenProvider };

@Module({ providers: [Saml2TokenProvider, Saml11TokenProvider, SamlTokenValidator] })
export class SamlModule {}
