"""Files that must outlive a kill, a full disk, an editor and a second process."""
