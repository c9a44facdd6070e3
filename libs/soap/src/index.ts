import { Module } from '@nestjs/common';
import { WsSecurityModule } from '#lib/ws-security';
import { MetadataService } from './metadata/metadata-service.js';
import { PeerChannel } from './peer-channel.js';
import { RstCodec } from './rst-codec.js';
import { SoapRoutes } from './soap-routes.js';
import { SoapService } from './soap-service.js';
import { XmlReader } from './xml-reader.js';

export * from './endpoints.js';
export { readEnvelope, contentOf, checkUnderstood } from './envelope.js';
export * from './namespaces.js';
export { keyTypeOf } from './rst/read-key.js';
export { readBatch, readRst, type Rst } from './rst/read-rst.js';
export { tokenTypeOf, uriOfTokenType } from './rst/token-types.js';
export { OPERATION_NAMES, WS_TRUST_13 } from './rst/trust-version.js';
export { writeRstr } from './rst/write-rstr.js';
export { tokenAsXml } from './rst/write-token.js';
export { FEDERATION_METADATA_PATH } from './soap-routes.js';
export { SoapSettings } from './soap-settings.js';
export { readingXml } from './xml-reader.js';
export { RstCodec };

@Module({
  imports: [WsSecurityModule],
  providers: [MetadataService, PeerChannel, RstCodec, SoapRoutes, SoapService, XmlReader],
  exports: [RstCodec],
})
export class SoapModule {}
