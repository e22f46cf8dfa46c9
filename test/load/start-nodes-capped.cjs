// Preloaded into `kvstore up`, which starts its nodes with the program that runs itself.
if (process.argv[2] === 'up') process.execPath = require.resolve('./capped-node.sh');
