<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>keycloak-sts</groupId>
  <artifactId>spring-ws-client</artifactId>
  <version>0</version>
  <properties>
    <maven.compiler.source>17</maven.compiler.source>
    <maven.compiler.target>17</maven.compiler.target>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
  </properties>
  <dependencies>
    <!-- This release has WSS4J 2.4, whose OpenSAML is published in the central repository. -->
    <dependency>
      <groupId>org.springframework.ws</groupId><artifactId>spring-ws-security</artifactId><version>3.1.8</version>
      <exclusions><exclusion><groupId>com.sun.xml.wss</groupId><artifactId>xws-security</artifactId></exclusion></exclusions>
    </dependency>
    <dependency><groupId>com.sun.xml.messaging.saaj</groupId><artifactId>saaj-impl</artifactId><version>1.5.3</version></dependency>
  </dependencies>
</project>
