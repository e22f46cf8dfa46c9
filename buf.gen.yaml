version: v2
clean: true
plugins:
  - local: node_modules/.bin/protoc-gen-ts_proto
    out: proto/gen
    strategy: all
    opt:
      - env=node
      - importSuffix=.js
      - outputServices=grpc-js
      - oneof=unions-value
      - useJsTypeOverride=true
      - removeEnumPrefix=true
      - enumsAsLiterals=true
      - outputJsonMethods=false
      - useExactTypes=false
      - exportCommonSymbols=false
      - annotateFilesWithVersion=false
      - Mkvstore/v1/value.proto=../../../value-bytes.js
