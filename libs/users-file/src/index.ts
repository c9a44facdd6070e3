import { Module } from '@nestjs/common';
import { FileClaimsHandler, FileDirectory, FilePasswordValidator } from './users-file.js';

export { hashPassword } from './password-hash.js';

@Module({ providers: [FilePasswordValidator, FileClaimsHandler, FileDirectory] })
export class UsersFileModule {}
