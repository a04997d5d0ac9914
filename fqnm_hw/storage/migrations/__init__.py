"""What the files of earlier releases lack. Nothing outside this folder knows of older formats."""
