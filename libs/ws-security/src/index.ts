import { Module } from '@nestjs/common';
import { MessageSecurity } from './message-security.js';

export * from './message-security.js';
export type { EnvelopeParts } from './message.js';
export * from './protect-reply.js';
export { passwordlessPolicy } from './rules/find-tokens.js';
export type { References } from './references.js';
export { readToken } from './read-token.js';
export { readNamedUser } from './username-token.js';

@Module({ providers: [MessageSecurity], exports: [MessageSecurity] })
export class WsSecurityModule {}
