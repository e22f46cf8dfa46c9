// proto/**/*.proto -> proto/gen
import { execFileSync } from 'node:child_process';

execFileSync('node_modules/.bin/buf', ['generate'], { stdio: 'inherit' });
