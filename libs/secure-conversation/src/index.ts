import { Module } from '@nestjs/common';
import { ContextTokenCanceller } from './token-canceller.js';
import { ContextTokenProvider } from './token-provider.js';
import { ContextTokenValidator } from './token-validator.js';

@Module({ providers: [ContextTokenProvider, ContextTokenValidator, ContextTokenCanceller] })
export class SecureConversationModule {}
