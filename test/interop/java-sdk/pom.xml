<!-- Names the jars that Tour.java runs with. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>dev.kvstore</groupId>
  <artifactId>java-sdk-tour</artifactId>
  <version>0</version>
  <dependencies>
    <dependency>
      <groupId>com.oracle.nosql.sdk</groupId>
      <artifactId>nosqldriver</artifactId>
      <version>5.4.18</version>
    </dependency>
  </dependencies>
</project>
