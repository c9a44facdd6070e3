import { Module } from '@nestjs/common';
import { WsSecurityModule } from '#lib/ws-security';
import { RstCodec } from './rst-codec.js';
import { XmlReader } from './xml-reader.js';

export * from './namespaces.js';
export { keyTypeOf } from './read-key.js';
export { readBatch, readRst, trustVersionOf, withRequestValues, type Rst } from './read-rst.js';
export { replyShape } from './reply-shape.js';
export { tokenTypeOf, uriOfTokenType } from './token-types.js';
export * from './trust-version.js';
export { writeRstr } from './write-rstr.js';
export { tokenAsXml } from './write-token.js';
export * from './xml-reader.js';
export { RstCodec };

@Module({ imports: [WsSecurityModule], providers: [RstCodec, XmlReader], exports: [RstCodec, XmlReader] })
export class WsTrustModule {}
export { CHILDREN } from './children.js';
