import { Global, Module } from '@nestjs/common';
import { Auditor } from './auditor.js';
import { EndpointGate } from './endpoint-gate.js';

export * from './auditor.js';
export * from './body.js';
export * from './client-address.js';
export * from './cookies.js';
export * from './credentials.js';
export * from './endpoint-gate.js';
export * from './html.js';
export * from './http-settings.js';
export * from './openapi.js';
export * from './parameters.js';
export * from './problem.js';
export * from './reply.js';
export type { RequestBatcher } from './request-batcher.js';
export * from './audit-record.js';

@Global()
@Module({ providers: [Auditor, EndpointGate], exports: [Auditor, EndpointGate] })
export class HttpModule {}
