"""What every part needs: types, errors, advice, safe writing, headsets and electrodes' places."""
