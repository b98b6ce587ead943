from ._picture import Picture as Picture
from ._read import read as read
from ._write import write as write
