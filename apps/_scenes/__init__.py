"""What each picture shows, as plain data. The viewer and the figures both draw these scenes."""
