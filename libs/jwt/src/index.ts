import { Module } from '@nestjs/common';
import { JwtTokenProvider } from './token-provider.js';
import { JwtTokenValidator } from './token-validator.js';

@Module({ providers: [JwtTokenProvider, JwtTokenValidator] })
export class JwtModule {}
