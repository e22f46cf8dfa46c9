// Berkeley DB Java Edition under the engine benchmark. It takes the commands of bench/engine/worker.ts, and makes the
// records of bench/engine/records.ts.
import com.sleepycat.je.*;
import java.io.*;
import java.nio.ByteBuffer;
import java.util.*;
import java.util.concurrent.*;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BooleanSupplier;

public class Worker {
  static final int KEY_BYTES = 16, VALUE_BYTES = 100, PUTS_AT_ONCE = 1000, SCAN_RECORDS = 100;
  static final int GETS_PER_TIMING = 16, TIMED_CHECK_STEP = 33, MAX_CHECKED_RECORDS = 50_000;
  static final byte[] POOL = new byte[4096 + VALUE_BYTES];
  static final List<Long> latenciesNs = Collections.synchronizedList(new ArrayList<>());
  static Environment environment;
  static Database database;
  static int draws;

  public static void main(String[] args) throws Exception {
    for (int at = 0; at < POOL.length; at++) POOL[at] = (byte) mix(at);
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; latenciesNs.clear()) {
      long startNs = System.nanoTime();
      long operations = obey(line.split("\t"));
      double elapsedMs = (System.nanoTime() - startNs) / 1e6;
      Collections.sort(latenciesNs);
      System.out.println(operations + "\t" + elapsedMs + "\t" + percentileMs(50) + "\t" + percentileMs(99));
    }
  }

  static long obey(String[] words) throws Exception {
    if (words[0].equals("open")) return open(Long.parseLong(words[1]), words[2].equals("true"), new File(words[3]));
    int[] numbers = Arrays.stream(words).skip(1).mapToInt(word -> (int) Double.parseDouble(word)).toArray();
    return switch (words[0]) {
      case "put" -> put(numbers[0], numbers[1], numbers[2]);
      case "commit" -> commit(numbers[0], numbers[1]);
      case "get" -> get(numbers[0], numbers[1]);
      case "scan" -> scan(numbers[0], numbers[1]);
      case "settle" -> settle();
      case "check" -> check(numbers[0], numbers[1]);
      case "close" -> close();
      default -> throw new IllegalArgumentException("There is no command " + words[0] + ".");
    };
  }

  /** Only synced commits need transactions. JE is quicker without them. */
  static long open(long cacheBytes, boolean synced, File directory) {
    EnvironmentConfig config = new EnvironmentConfig().setAllowCreate(true).setTransactional(synced);
    config.setCacheSize(cacheBytes).setDurability(Durability.COMMIT_SYNC);
    config.setConfigParam(EnvironmentConfig.LOG_FILE_MAX, "100000000");
    config.setConfigParam(EnvironmentConfig.STATS_COLLECT, "false");
    config.setConfigParam(EnvironmentConfig.ENV_RUN_VERIFIER, "false");
    environment = new Environment(directory, config);
    database = environment.openDatabase(null, "bench", new DatabaseConfig().setAllowCreate(true).setTransactional(synced));
    return 0;
  }

  static long put(int from, int to, int maxMs) {
    int[] next = {from};
    repeat(maxMs, () -> {
      for (int end = Math.min(to, next[0] + PUTS_AT_ONCE); next[0] < end; ) putRecord(next[0]++);
      environment.flushLog(false);
      return next[0] < to;
    });
    return next[0] - from;
  }

  static long commit(int writers, int maxMs) throws Exception {
    boolean synced = database.getConfig().getTransactional();
    AtomicInteger next = new AtomicInteger();
    Callable<Object> writer = Executors.callable(() -> repeat(maxMs, () -> {
      putRecord(next.getAndIncrement());
      if (!synced) environment.flushLog(false);
      return true;
    }));
    ExecutorService threads = Executors.newFixedThreadPool(writers);
    try {
      for (Future<Object> done : threads.invokeAll(Collections.nCopies(writers, writer))) done.get();
    } finally {
      threads.shutdown();
    }
    return next.get();
  }

  static long get(int records, int maxMs) {
    long endNs = System.nanoTime() + maxMs * 1_000_000L;
    for (long gets = 0; ; gets++) {
      byte[] key = anyKey(records);
      boolean timed = gets % GETS_PER_TIMING == 0;
      long startNs = timed ? System.nanoTime() : 0;
      if (timed && startNs - endNs > 0) return gets;
      checkValue(key, read(key), TIMED_CHECK_STEP);
      if (timed) latenciesNs.add(System.nanoTime() - startNs);
    }
  }

  static long scan(int records, int maxMs) {
    long[] seen = {0};
    repeat(maxMs, () -> (seen[0] += readRange(anyKey(records), SCAN_RECORDS, TIMED_CHECK_STEP)) > 0);
    return seen[0];
  }

  static long settle() {
    environment.checkpoint(new CheckpointConfig().setForce(true));
    return readRange(new byte[1], Integer.MAX_VALUE, 1);
  }

  static long check(int from, int to) {
    int step = (to - from + MAX_CHECKED_RECORDS - 1) / MAX_CHECKED_RECORDS;
    for (int record = to - 1; record >= from; record -= step) checkValue(keyOf(record), read(keyOf(record)), 1);
    return 0;
  }

  static long close() {
    database.close();
    environment.close();
    return 0;
  }

  static void putRecord(int record) {
    byte[] key = keyOf(record);
    DatabaseEntry value = new DatabaseEntry(POOL, offsetOf(key), VALUE_BYTES);
    database.put(null, new DatabaseEntry(key), value);
  }

  /** Nothing is written during reads, so they need no locks. */
  static byte[] read(byte[] key) {
    DatabaseEntry value = new DatabaseEntry();
    database.get(null, new DatabaseEntry(key), value, LockMode.READ_UNCOMMITTED);
    return value.getData();
  }

  static int readRange(byte[] from, int limit, int checkStep) {
    DatabaseEntry key = new DatabaseEntry(from), value = new DatabaseEntry();
    int seen = 0;
    try (Cursor cursor = database.openCursor(null, new CursorConfig().setReadUncommitted(true).setNonSticky(true))) {
      for (; seen < limit && cursor.get(key, value, seen == 0 ? Get.SEARCH_GTE : Get.NEXT, null) != null; seen++) {
        checkValue(key.getData(), value.getData(), checkStep);
      }
    }
    return seen;
  }

  static void repeat(int maxMs, BooleanSupplier step) {
    boolean more = true;
    for (long nowNs = System.nanoTime(), endNs = nowNs + maxMs * 1_000_000L; more && nowNs - endNs < 0; ) {
      long startNs = nowNs;
      more = step.getAsBoolean();
      nowNs = System.nanoTime();
      latenciesNs.add(nowNs - startNs);
    }
  }

  static double percentileMs(int percent) {
    return latenciesNs.isEmpty() ? 0 : latenciesNs.get((int) ((latenciesNs.size() * (long) percent - 1) / 100)) / 1e6;
  }

  static int mix(int number) {
    int mixed = (number ^ (number >>> 16)) * 0x85ebca6b;
    mixed = (mixed ^ (mixed >>> 13)) * 0xc2b2ae35;
    return mixed ^ (mixed >>> 16);
  }

  static byte[] keyOf(int record) {
    ByteBuffer key = ByteBuffer.allocate(KEY_BYTES);
    for (int word = record; key.hasRemaining(); ) key.putInt(word = mix(word + 1));
    return key.array();
  }

  static byte[] anyKey(int records) {
    return keyOf(Integer.remainderUnsigned(mix(++draws), records));
  }

  static int offsetOf(byte[] key) {
    return (key[4] & 15) << 8 | key[5] & 255;
  }

  static void checkValue(byte[] key, byte[] value, int step) {
    int offset = offsetOf(key);
    boolean right = value != null && value.length == VALUE_BYTES;
    for (int at = 0; right && at < VALUE_BYTES; at += step) right = value[at] == POOL[offset + at];
    if (!right) throw new IllegalStateException("The value of " + HexFormat.of().formatHex(key) + " is not the one written.");
  }
}
