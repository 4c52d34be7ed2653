"""HDF5 results, and the journal and checkpoints that let a killed run go on."""

from cosim.archive.layout import Axis, Checkpoint, Layout, RecordedField, Series
from cosim.archive.memory import MemoryWriter
from cosim.archive.recording import Saved, Status
from cosim.archive.results.run import Results, read
from cosim.archive.writer import Writer, find_checkpoint
