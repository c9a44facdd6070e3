import { Module } from '@nestjs/common';
import { WsSecurityModule } from '#lib/ws-security';
import { WsTrustModule } from '#lib/ws-trust';
import { MetadataService } from './metadata/metadata-service.js';
import { PeerChannel } from './peer-channel.js';
import { SoapRoutes } from './soap-routes.js';
import { SoapService } from './soap-service.js';

export * from './endpoints.js';
export { readEnvelope, contentOf, checkUnderstood } from './envelope.js';
export { writeSamlMetadata } from './metadata/write-federation-metadata.js';
export { FEDERATION_METADATA_PATH, SAML_METADATA_PATH } from './soap-routes.js';
export { SoapSettings } from './soap-settings.js';

@Module({
  imports: [WsSecurityModule, WsTrustModule],
  providers: [MetadataService, PeerChannel, SoapRoutes, SoapService],
})
export class SoapModule {}
export { checkRequests } from './check-requests.js';
