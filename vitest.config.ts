import { defineConfig } from 'vitest/config';

// Timeouts only end a test that hangs. Speed is the benchmarks' subject.
const project = (name: string, include: string[], timeoutMs: number, fileParallelism = true) => ({
  test: { name, include, testTimeout: timeoutMs, hookTimeout: timeoutMs, fileParallelism },
});

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      project(
        'unit',
        ['{change-feed,cli,client,embedded,model,operator,rpc,runtime,scripts,storage-node}/**/*.test.ts'],
        120_000,
      ),
      project('process', ['test/{process,simulator,crash,formats}/**/*.test.ts'], 240_000),
      project('interop', ['test/interop/**/*.test.ts'], 300_000),
      project('kube', ['test/kube/**/*.test.ts'], 900_000, false),
    ],
  },
});
