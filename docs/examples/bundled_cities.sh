# Rebuilds the cities of erm_gym/cities from the public records in a folder `data`. docs/data.md lists those.
set -e

erm build-city --name Nashville --calls data/nashville/crashes_2018-01_2019-05.csv.gz \
  --depots data/nashville/stations.geojson --hospitals data/nashville/hospitals.csv \
  --boundary data/nashville/county.geojson --responders 26 --preset paper --out nashville

erm build-city --name Nashville --calls data/nashville/crashes_2018-01_2019-05.csv.gz \
  --depots data/nashville/stations.geojson --hospitals data/nashville/hospitals.csv \
  --boundary data/nashville/county.geojson --roads data/nashville/roads.geojson \
  --responders 26 --preset paper --out nashville-roads

erm build-city --name Nashville --calls data/nashville/ems_calls_2019.csv.gz --column response=first_arrival_s \
  --depots data/nashville/stations.geojson --hospitals data/nashville/hospitals.csv \
  --boundary data/nashville/county.geojson --roads data/nashville/roads.geojson --responders 26 --out nashville-ems

erm build-city --name Seattle --calls data/seattle/ems_calls_2017-03_2017-12.csv.gz \
  --depots data/seattle/stations.csv --hospitals data/seattle/hospitals.csv \
  --cell-size 804.672 --responders 18 --out seattle

erm build-city --name SanFrancisco --preset service --calls data/sanfrancisco/units_2016-12-31_2017-01-07.csv.gz \
  --where 'Unit Type=MEDIC|PRIVATE' --depots data/sanfrancisco/stations.csv --hospitals data/sanfrancisco/hospitals.csv \
  --boundary data/sanfrancisco/neighborhoods.geojson --districts data/sanfrancisco/neighborhoods.geojson \
  --priorities urgent=3,routine=2 --targets-s 600,1200 --weights 3,1 --move-cost-s 10 --km-cost-s 1 \
  --leave-out ..2017-01-01 --out sanfrancisco

erm build-city --name SanFrancisco --preset service --calls data/sanfrancisco/units_2018-01-13_2018-01-19.csv.gz \
  --where 'unit_type=MEDIC|PRIVATE' --depots data/sanfrancisco/stations.csv --hospitals data/sanfrancisco/hospitals.csv \
  --boundary data/sanfrancisco/neighborhoods.geojson --districts data/sanfrancisco/neighborhoods.geojson \
  --priorities urgent=3,routine=2 --targets-s 600,1200 --weights 3,1 --move-cost-s 10 --km-cost-s 1 \
  --unit-types docs/examples/unit_types.csv --breaks '30 min after 4 h' --breaks-interrupted-by urgent --bays 2 \
  --out sanfrancisco-full
